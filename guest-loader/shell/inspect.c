/* The commands that look into a guest. One that runs is stopped for as long as they take. */
#include "guest-loader/debug/inspect.h"

#include "guest-loader/console/terminal.h"
#include "guest-loader/debug/control_block.h"
#include "guest-loader/debug/controllers.h"
#include "guest-loader/debug/describe.h"
#include "guest-loader/debug/packet.h"
#include "guest-loader/partition/panic.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/shell/commands.h"
#include "lib/ascii.h"
#include "lib/parse.h"

#define DEFAULT_BYTES  64
#define MAX_BYTES      1024
#define BYTES_PER_LINE 16
#define NMIS_KEPT      2

/* A command's words, and the vCPU that it is about. */
struct subject {
    const struct call *call;
    unsigned vcpu;
    struct ephor_vcpu_image image;
    struct space space;
};

typedef void look_fn(struct subject *subject);

static bool take_count(const struct call *call, unsigned index, const char *what, uint64_t low,
                       uint64_t high, uint64_t *value)
{
    const char *text = index < call->word_count ? call->words[index] : NULL;

    if (!text || (parse_number(&text, value) && !*text && *value >= low && *value <= high))
        return true;
    return command_fail("%s must be from %lu to %lu, not \"%.64s\"", what, low, high,
                        call->words[index]);
}

static bool take_address(const struct subject *subject, uint64_t *address)
{
    const char *word = subject->call->words[0];
    const char *text = word;

    if (config_same_word(word, "rip") || config_same_word(word, "rsp")) {
        *address = config_same_word(word, "rip") ? space_code(subject->space)
                                                 : space_stack(subject->space);
        return true;
    }
    if (!parse_word(&text, "0x"))
        parse_word(&text, "0X");
    if (packet_parse_number(&text, address) && !*text)
        return true;
    return command_fail("an address is hexadecimal, rip or rsp, not \"%.64s\"", word);
}

static bool fail_to_answer(const struct subject *subject)
{
    return command_fail("vCPU %u of %s does not answer", subject->vcpu,
                        subject->call->partition->config.name);
}

static bool read_vcpu(struct subject *subject, unsigned vcpu)
{
    subject->vcpu = vcpu;
    return inspect_read(subject->space.id, vcpu, &subject->image) || fail_to_answer(subject);
}

/* The word at `vcpu_index`, if it is there, names the vCPU. */
static void look(const struct call *call, unsigned vcpu_index, look_fn *show)
{
    struct partition *partition = call->partition;
    struct subject subject = {.call = call, .space = {partition->id, &subject.image.registers}};
    uint64_t vcpu = partition->dead ? panic_status(partition).crashed_vcpu : 0;

    if (partition->state != PARTITION_RUNNING && partition->state != PARTITION_PAUSED) {
        command_fail("%s is not running%s", partition->config.name,
                     partition->state == PARTITION_CRASHED
                         ? "; on-crash = pause would have kept it for inspection"
                         : "");
        return;
    }
    if (!take_count(call, vcpu_index, "the vCPU", 0, partition->config.vcpus - 1, &vcpu))
        return;
    hold_take(partition, HOLD_INSPECTION);
    if (read_vcpu(&subject, (unsigned)vcpu))
        show(&subject);
    hold_release(partition, HOLD_INSPECTION);
}

static void show_registers(struct subject *subject)
{
    describe_registers(terminal_print, subject->vcpu, &subject->image);
    describe_segments(terminal_print, &subject->image.registers, UINT64_MAX);
    describe_rest(terminal_print, &subject->image);
    describe_code_and_stack(terminal_print, subject->space);
}

void command_regs(const struct call *call)
{
    look(call, 0, show_registers);
}

static void print_bytes(uint64_t address, const uint8_t *bytes, size_t count)
{
    terminal_print("%016lx ", address);
    for (size_t i = 0; i < count; i++)
        terminal_print(" %02x", bytes[i]);
    terminal_print("%*s", (int)(3 * (BYTES_PER_LINE - count) + 2), "");
    for (size_t i = 0; i < count; i++)
        terminal_print("%c", ascii_is_printable(bytes[i]) ? bytes[i] : '.');
    terminal_print("\n");
}

static void show_memory(struct subject *subject)
{
    struct space space = {subject->space.id,
                          subject->call->option ? NULL : subject->space.registers};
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
        command_fail("0x%lx %s", address + reached,
                     paging_obstacle(space, address + reached, false));
}

void command_x(const struct call *call)
{
    look(call, 2, show_memory);
}

static void show_walk(struct subject *subject)
{
    uint64_t address;

    if (take_address(subject, &address))
        describe_walk(terminal_print, subject->space, address);
}

void command_walk(const struct call *call)
{
    look(call, 1, show_walk);
}

static void show_control_block(struct subject *subject)
{
    if (!control_block_describe(terminal_print, subject->space.id, subject->vcpu))
        fail_to_answer(subject);
}

void command_control_block(const struct call *call)
{
    look(call, 0, show_control_block);
}

static struct ephor_pc_image read_pc(uint32_t id)
{
    struct ephor_pc_image pc = {0};

    EXPECT(control_pc_get(id, &pc));
    return pc;
}

static void show_interrupts(struct subject *subject)
{
    struct ephor_pc_image pc = read_pc(subject->space.id);

    controllers_describe_shared(terminal_print, &pc);
    controllers_describe_apic(terminal_print, subject->vcpu, &subject->image.apic);
}

void command_interrupts(const struct call *call)
{
    look(call, 0, show_interrupts);
}

static void show_timers(struct subject *subject)
{
    struct ephor_pc_image pc = read_pc(subject->space.id);
    const struct board *board = &subject->call->partition->board;
    struct ephor_clock clock = {0};

    board_command(board, BOARD_COMMAND_WAKE);
    EXPECT(control_clock_get(subject->space.id, &clock));
    controllers_describe_timers(terminal_print, &pc, &board->page->battery, &clock);
    controllers_describe_vcpu_timers(terminal_print, subject->vcpu, &subject->image, &clock);
}

void command_timers(const struct call *call)
{
    look(call, 0, show_timers);
}

static void send_nmi(struct subject *subject)
{
    const struct partition *partition = subject->call->partition;

    subject->image.nmis = (uint8_t)min_u64(subject->image.nmis + 1U, NMIS_KEPT);
    if (partition->dead)
        command_fail("%s has crashed", partition->config.name);
    else if (subject->image.activity == EPHOR_AWAITING_SIPI)
        command_fail("vCPU %u of %s has not been started", subject->vcpu, partition->config.name);
    else if (!inspect_write(subject->space.id, subject->vcpu, &subject->image))
        fail_to_answer(subject);
}

void command_nmi(const struct call *call)
{
    look(call, 0, send_nmi);
}
