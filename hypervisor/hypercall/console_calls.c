/* The control hypercalls that move text: of the real console, the log, and a guest's console. */
#include "hypervisor/hypercall/call.h"
#include "hypervisor/log/console.h"
#include "hypervisor/log/log.h"
#include "hypervisor/pc/wiring.h"

/* Returns how many of the bytes were taken or filled. */
static size_t move_piece(const struct call *call, void *piece, size_t size)
{
    switch (call->number) {
    case EPHOR_CALL_CONSOLE_WRITE:
        return console_queue(piece, size);
    case EPHOR_CALL_CONSOLE_READ:
        return console_receive(piece, size);
    case EPHOR_CALL_LOG_READ:
        return log_read(piece, size);
    case EPHOR_CALL_UART_WRITE:
        return pc_serial_give_input(call->target, piece, size);
    default:
        return pc_serial_take_output(call->target, piece, size);
    }
}

/* The buffer is checked first, so that a bad one loses no text. */
int64_t call_move_text(const struct call *call)
{
    const struct guest_memory *memory = &call->caller->partition->memory;
    bool fills = call->number != EPHOR_CALL_CONSOLE_WRITE && call->number != EPHOR_CALL_UART_WRITE;
    uint64_t gpa = call->arguments[call->target ? 1 : 0];
    uint64_t size = call->arguments[call->target ? 2 : 1];
    uint64_t done = 0;

    if (size > EPHOR_MAX_COPY || !guest_memory_covers(memory, gpa, size, fills))
        return EPHOR_E_INVALID;
    while (done < size) {
        size_t piece = guest_memory_first_piece(gpa + done, size - done);
        size_t moved = move_piece(call, guest_memory_find(memory, gpa + done, fills), piece);

        done += moved;
        if (moved < piece)
            break;
    }
    return (int64_t)done;
}
