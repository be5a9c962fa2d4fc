/* The shell's commands that look into a guest. */
#include "lib/ascii.h"
#include "lib/ascii_class.h"
#include "lib/format.h"
#include "lib/parse.h"
#include "sandbox/gdb/packet.h"
#include "sandbox/inspect/control_block.h"
#include "sandbox/inspect/controllers.h"
#include "sandbox/inspect/describe.h"
#include "sandbox/inspect/inspector.h"
#include "sandbox/inspect/vcpu.h"

#define DEFAULT_BYTES  64
#define MAX_BYTES      1024
#define BYTES_PER_LINE 16
#define NMIS_KEPT      2

/* A command's words, and the vCPU that it is about. */
struct subject {
    const struct inspect_exchange *call;
    unsigned vcpu;
    struct ephor_vcpu_image image;
    struct space space;
};

static PRINTF(1, 2) bool fail(const char *pattern, ...)
{
    char text[256];
    va_list arguments;

    va_start(arguments, pattern);
    format_list(text, sizeof(text), pattern, arguments);
    va_end(arguments);
    inspector_print("error: %s\n", text);
    return false;
}

static bool is_named(const char *word, const char *lower_case)
{
    while (*lower_case && ascii_to_lower(*word) == *lower_case) {
        word++;
        lower_case++;
    }
    return !*word && !*lower_case;
}

static bool take_count(const struct inspect_exchange *call, unsigned index, const char *what,
                       uint64_t low, uint64_t high, uint64_t *value)
{
    const char *text = index < call->word_count ? call->words[index] : NULL;

    if (!text || (parse_number(&text, value) && !*text && *value >= low && *value <= high))
        return true;
    return fail("%s must be from %lu to %lu, not \"%.64s\"", what, low, high, call->words[index]);
}

static bool take_address(const struct subject *subject, uint64_t *address)
{
    const char *word = subject->call->words[0];
    const char *text = word;

    if (is_named(word, "rip") || is_named(word, "rsp")) {
        *address = is_named(word, "rip") ? space_code(subject->space) : space_stack(subject->space);
        return true;
    }
    if (!parse_word(&text, "0x"))
        parse_word(&text, "0X");
    if (packet_parse_number(&text, address) && !*text)
        return true;
    return fail("an address is hexadecimal, rip or rsp, not \"%.64s\"", word);
}

static bool fail_to_answer(const struct subject *subject)
{
    return fail("vCPU %u of %s does not answer", subject->vcpu, subject->call->name);
}

static void show_registers(struct subject *subject)
{
    describe_registers(inspector_print, subject->vcpu, &subject->image);
    describe_segments(inspector_print, &subject->image.registers, UINT64_MAX);
    describe_rest(inspector_print, &subject->image);
    describe_code_and_stack(inspector_print, subject->space);
}

static void print_bytes(uint64_t address, const uint8_t *bytes, size_t count)
{
    inspector_print("%016lx ", address);
    for (size_t i = 0; i < count; i++)
        inspector_print(" %02x", bytes[i]);
    inspector_print("%*s", (int)(3 * (BYTES_PER_LINE - count) + 2), "");
    for (size_t i = 0; i < count; i++)
        inspector_print("%c", ascii_is_printable(bytes[i]) ? bytes[i] : '.');
    inspector_print("\n");
}

static void show_memory(struct subject *subject)
{
    struct space space = {subject->call->is_physical ? NULL : subject->space.registers};
    uint64_t size = DEFAULT_BYTES;
    uint8_t bytes[MAX_BYTES];
    uint64_t address;
    size_t reached;

    if (!take_address(subject, &address) ||
        !take_count(subject->call, 1, "the number of bytes", 1, MAX_BYTES, &size))
        return;
    reached = paging_read(space, address, bytes, size);
    for (size_t done = 0; done < reached; done += BYTES_PER_LINE)
        print_bytes(address + done, bytes + done, min_u64(reached - done, BYTES_PER_LINE));
    if (reached < size)
        fail("0x%lx %s", address + reached, paging_obstacle(space, address + reached, false));
}

static void show_walk(struct subject *subject)
{
    uint64_t address;

    if (take_address(subject, &address))
        describe_walk(inspector_print, subject->space, address);
}

static void show_control_block(struct subject *subject)
{
    if (!control_block_describe(inspector_print, subject->vcpu, subject->call->is_amd))
        fail_to_answer(subject);
}

static void show_interrupts(struct subject *subject)
{
    struct ephor_pc_image pc;

    if (control_pc_get(SANDBOX_GUEST, &pc) < 0) {
        fail_to_answer(subject);
        return;
    }
    controllers_describe_shared(inspector_print, &pc);
    controllers_describe_apic(inspector_print, subject->vcpu, &subject->image.apic);
}

static void show_timers(struct subject *subject)
{
    struct ephor_pc_image pc;
    struct ephor_clock clock;

    if (control_pc_get(SANDBOX_GUEST, &pc) < 0 || control_clock_get(SANDBOX_GUEST, &clock) < 0) {
        fail_to_answer(subject);
        return;
    }
    controllers_describe_timers(inspector_print, &pc, &clock);
    if (subject->call->knows_rtc)
        controllers_describe_rtc(inspector_print, subject->call->rtc_hz,
                                 subject->call->rtc_interrupts);
    controllers_describe_vcpu_timers(inspector_print, subject->vcpu, &subject->image, &clock);
}

static void send_nmi(struct subject *subject)
{
    subject->image.nmis = (uint8_t)min_u64(subject->image.nmis + 1U, NMIS_KEPT);
    if (subject->call->has_crashed)
        fail("%s has crashed", subject->call->name);
    else if (subject->image.activity == EPHOR_AWAITING_SIPI)
        fail("vCPU %u of %s has not been started", subject->vcpu, subject->call->name);
    else if (!vcpu_write(subject->vcpu, &subject->image))
        fail_to_answer(subject);
}

void commands_run(const struct inspect_exchange *exchange, enum inspect_request request)
{
    static const struct {
        void (*show)(struct subject *subject);
        unsigned vcpu_word; /* the word that names the vCPU, if it is given */
    } commands[] = {
        [INSPECT_REGISTERS] = {show_registers, 0},
        [INSPECT_MEMORY] = {show_memory, 2},
        [INSPECT_WALK] = {show_walk, 1},
        [INSPECT_CONTROL_BLOCK] = {show_control_block, 0},
        [INSPECT_INTERRUPTS] = {show_interrupts, 0},
        [INSPECT_TIMERS] = {show_timers, 0},
        [INSPECT_NMI] = {send_nmi, 0},
    };
    struct subject subject = {.call = exchange, .space = {&subject.image.registers}};
    uint64_t vcpu = exchange->vcpu;

    if (!commands[request].show || !take_count(exchange, commands[request].vcpu_word, "the vCPU", 0,
                                               exchange->vcpus - 1, &vcpu))
        return;
    subject.vcpu = (unsigned)vcpu;
    if (vcpu_read(subject.vcpu, &subject.image))
        commands[request].show(&subject);
    else
        fail_to_answer(&subject);
}
