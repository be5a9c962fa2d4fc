/* The loader's side of the status sandbox. */
#include "guest-loader/shell/status.h"

#include "config/texts.h"
#include "guest-loader/console/terminal.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/runtime/slab.h"
#include "guest-loader/sandbox/sandbox.h"
#include "guest-loader/shell/commands.h"
#include "lib/format.h"
#include "lib/string.h"

#define PATIENCE_MS 2000

extern const struct sandbox_program status_program;

static struct sandbox box;
static struct status_exchange *exchange;
static size_t texts_used;

static int64_t serve_print(struct sandbox *caller, uint64_t call, const uint64_t arguments[3])
{
    const char *bytes = sandbox_output(caller, arguments[0], arguments[1]);

    if (call != STATUS_CALL_PRINT || !bytes)
        return EPHOR_E_INVALID;
    terminal_write(bytes, arguments[1]);
    return 0;
}

/* Never yields, so that no partition changes between the records about it. */
static struct sandbox_kind kind = {
    .name = "status display",
    .program = &status_program,
    .exchange_size = sizeof(struct status_exchange),
    .never_yields = true,
    .serve = serve_print,
};

/*
 * Reopening frees the sandbox's memory just before taking as much again, so it works on a full
 * machine.
 */
struct status_exchange *status_open(bool is_json)
{
    static struct status_exchange unused;

    kind.patience_ms = PATIENCE_MS;
    exchange = sandbox_open(&box, &kind) ? box.exchange : &unused;
    exchange->is_json = is_json;
    texts_used = 0;
    return exchange;
}

void status_init(void)
{
    status_open(false);
}

void status_set_aside(struct sandbox *kept)
{
    *kept = box;
    box = (struct sandbox){0};
}

void status_take_back(struct sandbox *kept)
{
    sandbox_close(&box);
    box = *kept;
    exchange = box.exchange;
    texts_used = 0;
}

void status_begin(enum status_view view)
{
    struct ephor_partition_status loader = {0};
    size_t width = strlen("loader");

    for (struct partition *partition = partition_list; partition; partition = partition->next)
        width = max_u64(width, strlen(partition->config.name));
    EXPECT(control_partition_status(EPHOR_LOADER_ID, &loader));
    exchange->view = view;
    exchange->machine = (struct status_machine){
        .cpu_count = machine->cpu_count,
        .tsc_hz = machine->tsc_hz,
        .now = clock_now(),
        .uptime_ns = clock_uptime_ns(),
        .status = {machine->total_memory, hypercall_free_memory()},
        .loader = hypercall_vcpu_stats(EPHOR_LOADER_ID, 0),
        /* Without volatile disks. It never shrinks, since no heap or DMA buffer is given back. */
        .loader_memory = loader.memory + loader.overhead - slab_total(),
        .partition_count = partition_count(),
        .name_width = (int)width,
    };
    format(exchange->machine.back_end, sizeof(exchange->machine.back_end), "%s", machine->back_end);
    status_add(STATUS_BEGIN);
}

const char *status_text(const char *text)
{
    char *copy = exchange->texts + texts_used;
    size_t room = sizeof(exchange->texts) - texts_used;

    if (!text)
        return NULL;
    texts_used += min_u64(format(copy, room, "%s", text) + 1, room - 1);
    return copy;
}

/*
 * Room for texts that the sandbox is going to print, or NULL if it has failed. A millisecond for
 * each byte is enough for the serial line, even if JSON escapes all of them.
 */
static char *find_room(size_t size)
{
    char *room = exchange->texts + texts_used;

    kind.patience_ms = PATIENCE_MS + (unsigned)size;
    if (size > (sizeof(exchange->texts) - texts_used) / 2)
        return box.failure[0] ? NULL : sandbox_allocate(&box, size);
    texts_used += size;
    return room;
}

void status_take_definition(const struct config_partition *config)
{
    struct config_partition *copy = &exchange->partition.config;

    *copy = *config;
    texts_move_partition(copy, find_room(texts_move_partition(copy, NULL)));
}

void status_take_system(const struct config *config)
{
    exchange->system = *config;
    texts_move_system(&exchange->system, find_room(texts_move_system(&exchange->system, NULL)));
}

void status_add(enum status_request request)
{
    /* After a failure every request fails at once, and status_end() reports it. */
    if (sandbox_ask(&box, request) >= 0)
        texts_used = 0;
}

bool status_end(void)
{
    status_add(STATUS_END);
    if (!box.failure[0])
        return true;
    terminal_begin_line();
    return command_fail("%s", box.failure);
}
