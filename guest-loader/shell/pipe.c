/* `pipe`: joins a remote client's input and output to a port of a guest with `pipes = yes`. */
#include "board/manage.h"
#include "guest-loader/model/board.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/shell/bulk.h"
#include "guest-loader/shell/commands.h"
#include "guest-loader/shell/shell.h"
#include "lib/parse.h"
#include "lib/string.h"

/* With this much output unread, the guest has to wait. */
#define OUTPUT_AHEAD (256 * KIB)

/* The model drops what comes for a closed port, so input waits until the guest has opened it. */
static bool move_bytes(struct manage_port *port, struct terminal *client)
{
    struct manage_span output = manage_filled(&port->to_loader);
    struct manage_span room = manage_room(&port->to_guest);
    bool is_open = atomic_get(&port->connection) % 2;
    uint32_t given = is_open ? (uint32_t)min_u64(client->input.size, room.size) : 0;
    uint32_t taken = client->output.size < OUTPUT_AHEAD ? output.size : 0;

    terminal_write_serial((const char *)output.bytes, taken);
    atomic_add(&port->to_loader.taken, taken);
    memcpy(room.bytes, client->input.bytes, given);
    backlog_drop(&client->input, given);
    atomic_add(&port->to_guest.added, given);
    return given > 0 || taken > 0;
}

void command_pipe(const struct call *call)
{
    const struct partition *partition = call->partition;
    const char *word = call->words[0];
    uint64_t number;

    if (!partition->config.pipes) {
        command_fail("%s has no pipes: it needs the key pipes = yes", partition->config.name);
        return;
    }
    if (!parse_number(&word, &number) || *word || number >= MANAGE_PORTS) {
        command_fail("a pipe's number is 0 to %u, not \"%.64s\"", MANAGE_PORTS - 1, call->words[0]);
        return;
    }
    if (!bulk_begin())
        return;
    while (!partition_is_at_rest(partition) && partition->config.pipes && shell_await_keys()) {
        struct manage_port *ports = partition->board->manage_ports;

        if (ports && partition->config.pipes &&
            move_bytes(&ports[number], caller_current->terminal)) {
            hypercall_post_work(partition->id, 0);
            clock_wake_now();
        }
    }
}
