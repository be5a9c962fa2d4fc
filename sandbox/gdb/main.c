/* The requests of the gdb stub (sandbox/api/gdb.h). */
#include "sandbox/api/gdb.h"
#include "sandbox/gdb/gdb_commands.h"
#include "sandbox/runtime/program.h"

static void write_to_gdb(const char *bytes, size_t size)
{
    program_call(GDB_CALL_WRITE, (uintptr_t)bytes, size, 0);
}

uint32_t program_serve(unsigned request, void *data)
{
    static struct gdb gdb = {.write = write_to_gdb};
    struct gdb_exchange *exchange = data;
    bool is_protocol = true;

    target_set_machine(exchange->ticks_per_ms, exchange->is_amd);
    switch (request) {
    case GDB_ASK_RECEIVE:
        is_protocol = gdb_receive(&gdb, exchange->byte);
        break;
    case GDB_ASK_ABANDON:
        gdb_abandon_packet(&gdb);
        break;
    case GDB_ASK_POLL:
        gdb_poll(&gdb);
        break;
    case GDB_ASK_PRINT:
        gdb_print(&gdb, exchange->text, exchange->text_size);
        break;
    default:
        target_detach();
        break;
    }
    exchange->is_attached = gdb.state != GDB_DETACHED;
    exchange->awaits_stop = gdb_awaits_stop(&gdb);
    exchange->is_running = gdb.state == GDB_RUNNING;
    exchange->is_in_packet = gdb.reader.place != PACKET_BETWEEN;
    exchange->is_finished = gdb.finished && !gdb.unacknowledged;
    exchange->poll_at = target_next_poll();
    return is_protocol;
}
