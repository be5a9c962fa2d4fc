/*
 * Uses the panic device and the VM generation ID.
 *
 * With "panic" it reports one, keeps silent for a while, and prints its last words. It then halts,
 * or does what another option says: "spin" with interrupts on, "hang" with them off, "reboot", or
 * "off". With "kdump" it only reports that it has a crash kernel.
 *
 * Otherwise it says "ready", and answers each r with a report, which starts with the digits typed
 * since the last.
 */
#include "tests/guests/runtime/runtime.h"
#include "tests/guests/runtime/virtio.h"

#define PANIC_PORT   0x505
#define PANICKED     1
#define CRASH_LOADED 2
#define SILENCE_US   350000 /* longer than Ephor waits for an idle guest */

#define FADT_DSDT     40
#define FADT_GPE0_BLK 80

#define VECTOR_SCI    0x40
#define VECTOR_SERIAL 0x41
#define QUEUE_SIZE    16

static const struct acpi_header *dsdt;
static uint16_t gpe_port;
static volatile unsigned interrupts;
static volatile unsigned events;

static struct driver entropy;
static struct driver_queue entropy_queue;

/* Its exits let Bochs's AMD-V preempt it. */
static void spin(uint64_t microseconds)
{
    uint64_t until = rdtsc() + time_ticks(microseconds);

    while (rdtsc() < until)
        io_relax();
}

static void fall_ill(void)
{
    print("events %u\n", inb(PANIC_PORT));
    outb(PANIC_PORT, option_given("kdump") ? CRASH_LOADED : PANICKED);
    spin(SILENCE_US);
    print("last words\n");
    if (option_given("reboot"))
        power_reset();
    if (option_given("off") || option_given("kdump"))
        return;
    if (option_given("spin"))
        interrupts_enable();
    while (option_given("spin") || option_given("hang"))
        spin(SILENCE_US);
    for (;;)
        __asm__ volatile("hlt");
}

static uint32_t word_at(const void *table, size_t offset)
{
    uint32_t word;

    memcpy(&word, (const uint8_t *)table + offset, sizeof(word));
    return word;
}

/* In place of running the ADDR method, it looks for the constant that the method returns. */
static const volatile uint64_t *find_generation(void)
{
    static const char name[] = "\x08VGIA\x0c";

    for (size_t at = 0; at + strlen(name) + sizeof(uint32_t) <= dsdt->length; at++) {
        if (memcmp((const uint8_t *)dsdt + at, name, strlen(name)) == 0)
            return (const uint64_t *)(uintptr_t)word_at(dsdt, at + strlen(name));
    }
    return NULL;
}

static void take_sci(struct trap_frame *frame)
{
    (void)frame;
    interrupts++;
    if (gpe_port && (inb(gpe_port) & 1)) {
        outb(gpe_port, 1);
        events++;
    }
    apic_eoi();
}

static void take_key(struct trap_frame *frame)
{
    (void)frame;
    apic_eoi();
}

/* Of the page that holds the ACPI tables. */
static uint32_t sum_tables(void)
{
    const void *page = (const void *)align_down((uintptr_t)dsdt, PAGE_SIZE);
    uint32_t sum = 0;

    for (size_t at = 0; at < PAGE_SIZE; at += sizeof(uint32_t))
        sum = sum * 31 + word_at(page, at);
    return sum;
}

static void report(uint64_t stamp, uint32_t first_sum)
{
    const volatile uint64_t *generation = find_generation();
    static uint64_t random;

    if (entropy.slot) {
        driver_submit(&entropy_queue, &(struct driver_buffer){&random, sizeof(random), true}, 1);
        driver_wait(&entropy_queue);
    }
    interrupts_poll();
    print("report %lu id=%016lx%016lx random=%lx interrupts=%u events=%u changed=%u\n", stamp,
          generation ? generation[0] : 0, generation ? generation[1] : 0, random, interrupts,
          events, sum_tables() != first_sum);
}

static NORETURN void watch_generation(void)
{
    const struct acpi_header *fadt = firmware_table("FACP");
    uint32_t first_sum;
    uint64_t stamp = 0;

    dsdt = (const struct acpi_header *)(uintptr_t)word_at(fadt, FADT_DSDT);
    gpe_port = (uint16_t)word_at(fadt, FADT_GPE0_BLK);
    first_sum = sum_tables();
    if (driver_find(&entropy, VIRTIO_ID_ENTROPY, 0))
        driver_open(&entropy, 0, &entropy_queue, QUEUE_SIZE);

    apic_enable(XAPIC);
    trap_set_handler(VECTOR_SCI, take_sci);
    ioapic_route_irq(power_button_enable(), VECTOR_SCI);
    if (gpe_port)
        outb(gpe_port + 1, 1);
    trap_set_handler(VECTOR_SERIAL, take_key);
    ioapic_route_irq(SERIAL_IRQ, VECTOR_SERIAL);
    serial_enable_interrupt();
    print("ready\n");
    for (;;) {
        int key = serial_get();

        if (key < 0) {
            interrupts_wait();
        } else if (key == 'r') {
            report(stamp, first_sum);
            stamp = 0;
        } else if (key >= '0' && key <= '9') {
            stamp = stamp * 10 + (unsigned)(key - '0');
        }
    }
}

void guest_main(void)
{
    if (option_given("panic"))
        fall_ill();
    else
        watch_generation();
}
