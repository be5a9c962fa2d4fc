/*
 * The loader's side of the gdb stub.
 *
 * A guest may take over the stub that debugs it, so no stub ever has a second partition. gdb begins
 * with the packet "qSupported", and simpler debuggers with "?". If by then the last attachment is
 * over, or the user has chosen another partition, a fresh stub gets that packet.
 */
#include "guest-loader/debug/stub.h"

#include "ephor/hypercall.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/console/terminal.h"
#include "guest-loader/debug/attachment.h"
#include "guest-loader/partition/panic.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/sandbox/sandbox.h"
#include "lib/string.h"

extern const struct sandbox_program gdb_program;

static struct sandbox box;
static bool has_begun; /* this stub has been given a partition, which may be gone by now */
static void (*output)(const char *bytes, size_t size) = terminal_write_serial;

void stub_set_output(void (*write)(const char *bytes, size_t size))
{
    output = write;
}

static int64_t write_to_gdb(uint64_t address, uint64_t size)
{
    const char *bytes = sandbox_output(&box, address, size);

    if (!bytes)
        return EPHOR_E_INVALID;
    output(bytes, size);
    return 0;
}

static int64_t act_on(struct partition *partition, uint64_t call)
{
    switch (call) {
    case GDB_CALL_VCPUS:
        return partition->config.vcpus;
    case GDB_CALL_CRASHED_VCPU:
        return panic_status(partition).crashed_vcpu;
    case GDB_CALL_PAUSE:
        return hold_take(partition, HOLD_GDB);
    case GDB_CALL_HOLD:
        attachment_hold();
        return 0;
    case GDB_CALL_RESUME:
        attachment_resume();
        return 0;
    default:
        return EPHOR_E_UNKNOWN;
    }
}

static void follow_attachment(void)
{
    const struct partition *partition = attachment_partition();

    box.guest = partition ? partition->id : 0;
    box.changes_guest = true;
}

static int64_t serve_gdb_call(struct sandbox *caller, uint64_t call, const uint64_t arguments[3])
{
    int64_t result = 0;

    (void)caller;
    if (call == GDB_CALL_WRITE) {
        result = write_to_gdb(arguments[0], arguments[1]);
    } else if (call == GDB_CALL_BEGIN) {
        if (!has_begun)
            attachment_begin();
        has_begun = true;
    } else if (call == GDB_CALL_END) {
        attachment_end(arguments[0]);
    } else if (call == GDB_CALL_POLL) {
        result = attachment_poll();
    } else if (attachment_partition()) {
        result = act_on(attachment_partition(), call);
    }
    follow_attachment();
    return result;
}

static const struct sandbox_kind kind = {
    .name = "gdb stub",
    .program = &gdb_program,
    .exchange_size = sizeof(struct gdb_exchange),
    .patience_ms = 2000,
    .never_yields = true,
    .serve = serve_gdb_call,
};

/* Reopening frees the stub's memory just before taking as much again, so a full machine has gdb. */
void stub_reset(void)
{
    attachment_break_off();
    has_begun = false;
    if (!sandbox_open(&box, &kind))
        journal_say("%s", box.failure);
}

/* Returns 0 if there was no memory for a stub. A stub that fails is replaced. */
static int64_t ask(enum gdb_request request)
{
    int64_t reply;

    if (!box.exchange)
        return 0;
    follow_attachment();
    reply = sandbox_ask(&box, request);
    if (reply < 0) {
        journal_say("%s; any breakpoints that it had set stay in the guest's code", box.failure);
        stub_reset();
    }
    return reply;
}

static bool pass_byte(char byte)
{
    struct gdb_exchange *exchange = box.exchange;

    if (exchange) {
        exchange->ticks_per_ms = clock_from_ms(1);
        exchange->is_amd = machine_is_amd();
        exchange->byte = byte;
    }
    return ask(GDB_ASK_RECEIVE) > 0;
}

bool stub_receive(char byte)
{
    static char start[sizeof("$qSup")]; /* of the present packet, up to this byte */
    static size_t length;
    bool is_first_packet;

    length = byte == '$' ? 0 : length;
    if (length == sizeof(start) - 1)
        return pass_byte(byte);
    start[length++] = byte;
    start[length] = '\0';
    is_first_packet = strcmp(start, "$?") == 0 || strcmp(start, "$qSup") == 0;
    if (is_first_packet && has_begun && !attachment_is_wanted()) {
        stub_close();
        for (size_t i = 0; i < length - 1; i++)
            pass_byte(start[i]);
    }
    return pass_byte(byte);
}

const struct gdb_exchange *stub_state(void)
{
    static struct gdb_exchange closed;

    return box.exchange ? box.exchange : &closed;
}

void stub_abandon_packet(void)
{
    ask(GDB_ASK_ABANDON);
}

void stub_poll(void)
{
    if (stub_state()->awaits_stop && ask(GDB_ASK_POLL) >= 0)
        clock_wake_at(stub_state()->poll_at);
}

void stub_print(const char *text, size_t size)
{
    struct gdb_exchange *exchange = box.exchange;

    memcpy(exchange->text, text, size);
    exchange->text_size = size;
    ask(GDB_ASK_PRINT);
}

void stub_detach(void)
{
    ask(GDB_ASK_DETACH);
    attachment_break_off();
}

void stub_close(void)
{
    ask(GDB_ASK_DETACH);
    stub_reset();
}
