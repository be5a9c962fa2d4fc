/*
 * A guest that does what the words of its command line say, in order, and then powers off. It
 * fits a partition of 2 MiB, and skips words that it does not know.
 */
#include "lib/descriptors.h"
#include "lib/parse.h"
#include "tests/guests/runtime/kvm.h"
#include "tests/guests/runtime/runtime.h"

#define VECTOR_DEVICE       0x40
#define EXIT_PORT           0xf4
#define END_OF_TRANSMISSION 0x04
#define SCRIBBLED_SIZE      MIB
#define SCRIBBLES_PER_LINE  10000
#define DIRT                0xd1d1d1d1d1d1d1d1ULL

struct action {
    const char *word;
    void (*run)(const char *value);
};

static volatile bool button_pressed;

static uint64_t number_in(const char *value, uint64_t fallback)
{
    uint64_t number;

    return parse_number(&value, &number) ? number : fallback;
}

/* hello */
static void say_hello(const char *value)
{
    (void)value;
    print("hello from tiny\n");
}

/* say=WORD: prints it as a line. */
static void say(const char *value)
{
    const char *space = strchr(value, ' ');

    print("%.*s\n", (int)(space ? (size_t)(space - value) : strlen(value)), value);
}

/* bytes=HEX: sends exactly those. */
static void send_bytes(const char *value)
{
    for (; value[0] > ' ' && value[1] > ' '; value += 2) {
        char number[] = {'0', 'x', value[0], value[1], '\0'};

        serial_put((uint8_t)number_in(number, '?'));
    }
}

/* sleep=MILLISECONDS */
static void sleep(const char *value)
{
    time_sleep(number_in(value, 1) * 1000);
}

/* idle: halts for ever, with interrupts on. */
static void idle(const char *value)
{
    (void)value;
    for (;;)
        interrupts_wait();
}

/* doze: sleeps for a millisecond, again and again. */
static void doze(const char *value)
{
    (void)value;
    for (;;)
        time_sleep(1000);
}

/* halt: once, with interrupts off. */
static void halt_once(const char *value)
{
    (void)value;
    __asm__ volatile("hlt");
}

/* park: the same for ever. */
static void park(const char *value)
{
    for (;;)
        halt_once(value);
}

/* kick: makes its next halt end at once. */
static void kick(const char *value)
{
    (void)value;
    kvm_kick(0);
}

/* hints: prints KVM's hints from CPUID. */
static void print_hints(const char *value)
{
    (void)value;
    print("hints %u\n", cpuid(KVM_CPUID_FEATURES, 0).edx);
}

/* spin-cli[=MILLISECONDS]: computes without an exit, by default for ever, with interrupts off. */
static void spin_cli(const char *value)
{
    uint64_t milliseconds = number_in(value, 0);
    uint64_t deadline = milliseconds ? rdtsc() + time_ticks(milliseconds * 1000) : NEVER;

    while (rdtsc() < deadline)
        __asm__ volatile(".rept 50; nop; .endr"); /* emulators are slow to read the TSC */
}

/* spin[=MILLISECONDS]: the same with interrupts on. */
static void spin(const char *value)
{
    interrupts_enable();
    spin_cli(value);
    interrupts_disable();
}

/* pause: spins on PAUSE for ever, as if for a lock. */
static void pause(const char *value)
{
    (void)value;
    interrupts_enable();
    for (;;)
        cpu_relax();
}

/* triple-fault */
static void crash(const char *value)
{
    (void)value;
    triple_fault();
}

/* no-idt: from now on, any exception or interrupt is a triple fault. */
static void drop_idt(const char *value)
{
    static const struct table_pointer empty;

    (void)value;
    __asm__ volatile("lidt %0" : : "m"(empty));
}

/* reboot */
static void reboot(const char *value)
{
    (void)value;
    power_reset();
}

/* flood[=LINES]: prints numbered lines, by default for ever, as fast as the UART takes them. */
static void flood(const char *value)
{
    for (uint64_t line = 0, count = number_in(value, NEVER); line < count; line++)
        print("flood %lu abcdefghijklmnopqrstuvwxyz\n", line);
}

/* blast[=BYTES]: writes to the UART without asking whether it has room. */
static void blast(const char *value)
{
    static const char line[] = "blast abcdefghijklmnopqrstuvwxyz\r\n";

    for (uint64_t sent = 0, count = number_in(value, NEVER); sent < count; sent++)
        outb(SERIAL_PORT, (uint8_t)line[sent % (sizeof(line) - 1)]);
}

static uint8_t wait_for_byte(void)
{
    int byte;

    trap_set_handler(VECTOR_DEVICE, trap_acknowledge);
    ioapic_route_irq(SERIAL_IRQ, VECTOR_DEVICE);
    serial_enable_interrupt();
    while ((byte = serial_get()) < 0)
        interrupts_wait();
    return (uint8_t)byte;
}

/* key: waits for a byte of input. */
static void wait_for_key(const char *value)
{
    (void)value;
    wait_for_byte();
}

/* poll: the same without a halt. */
static void poll_for_key(const char *value)
{
    (void)value;
    while (serial_get() < 0)
        continue;
}

/* echo: sends its input back, up to a Ctrl-D. */
static void echo(const char *value)
{
    (void)value;
    print("echo ready\n");
    for (uint8_t byte; (byte = wait_for_byte()) != END_OF_TRANSMISSION;)
        serial_put(byte);
}

static void take_button(struct trap_frame *frame)
{
    (void)frame;
    if (power_button_take())
        button_pressed = true;
    apic_eoi();
}

/* button: waits for the ACPI power button. */
static void wait_for_button(const char *value)
{
    (void)value;
    button_pressed = false;
    trap_set_handler(VECTOR_DEVICE, take_button);
    ioapic_route_irq(power_button_enable(), VECTOR_DEVICE);
    print("button ready\n");
    while (!button_pressed)
        interrupts_wait();
    print("button pressed\n");
}

/*
 * Sums what `visit` returns for one word in every `stride` bytes of the RAM above the kernel, and
 * says how much RAM that is.
 */
static uint64_t visit_memory(const char *verb, uint64_t stride, bool (*visit)(volatile uint64_t *))
{
    uint64_t hits = 0;
    uint64_t bytes = 0;

    memory_map_high_ram();
    for (unsigned i = 0; i < memory_range_count; i++) {
        const struct memory_range *range = &memory_ranges[i];
        uint64_t start = max_u64(range->address, memory_first_free());
        uint64_t end = range->address + range->size;

        if (range->type != MEMORY_RAM || start >= end)
            continue;
        for (uint64_t address = start; address < end; address += stride)
            hits += visit((volatile uint64_t *)address);
        bytes += end - start;
    }
    print("%s %lu KiB\n", verb, (uint64_t)(bytes / KIB));
    return hits;
}

static bool write_dirt(volatile uint64_t *word)
{
    *word = DIRT ^ (uintptr_t)word;
    return true;
}

static bool lost_dirt(volatile uint64_t *word)
{
    return *word != (DIRT ^ (uintptr_t)word);
}

static bool is_dirty(volatile uint64_t *word)
{
    return *word != 0;
}

/* dirty[=STRIDE]: writes a pattern that depends on the address, and reads it back. */
static void dirty_memory(const char *value)
{
    uint64_t stride = number_in(value, sizeof(uint64_t));

    visit_memory("dirtied", stride, write_dirt);
    print("%lu words lost\n", visit_memory("reread", stride, lost_dirt));
}

/* scribble: for ever changes a word of each of many pages, and checks that it has stayed so. */
static void scribble(const char *value)
{
    volatile uint64_t *words = memory_allocate(SCRIBBLED_SIZE);

    (void)value;
    for (uint64_t pass = 0;; pass++) {
        for (size_t at = 0; at < SCRIBBLED_SIZE / sizeof(*words);
             at += PAGE_SIZE / sizeof(*words)) {
            if (words[at]++ != pass)
                print("a word is lost\n");
        }
        if (pass % SCRIBBLES_PER_LINE == 0)
            print("scribbled\n");
    }
}

/* zero[=STRIDE]: counts the words that are not zero. */
static void check_zero(const char *value)
{
    print("%lu words not zero\n",
          visit_memory("searched", number_in(value, sizeof(uint64_t)), is_dirty));
}

/* exit=STATUS: writes it to the test device. */
static void leave(const char *value)
{
    outl(EXIT_PORT, (uint32_t)number_in(value, 0));
}

static const struct action actions[] = {
    {"hello", say_hello},    {"say", say},           {"bytes", send_bytes},
    {"sleep", sleep},        {"idle", idle},         {"spin", spin},
    {"spin-cli", spin_cli},  {"pause", pause},       {"triple-fault", crash},
    {"reboot", reboot},      {"flood", flood},       {"blast", blast},
    {"key", wait_for_key},   {"echo", echo},         {"button", wait_for_button},
    {"dirty", dirty_memory}, {"zero", check_zero},   {"no-idt", drop_idt},
    {"doze", doze},          {"halt", halt_once},    {"park", park},
    {"kick", kick},          {"hints", print_hints}, {"poll", poll_for_key},
    {"scribble", scribble},  {"exit", leave},
};

static void run_word(const char *word)
{
    for (size_t i = 0; i < ARRAY_SIZE(actions); i++) {
        const char *rest = word;

        if (parse_word(&rest, actions[i].word) && (parse_word(&rest, "=") || *rest <= ' '))
            actions[i].run(rest);
    }
}

void guest_main(void)
{
    apic_enable(XAPIC);
    for (const char *at = command_line; *at; at++) {
        if (at == command_line || at[-1] == ' ')
            run_word(at);
    }
}
