/* The control hypercalls that move text: of the real console, the log, and a guest's console. */
#include "hypervisor/hypercall/call.h"
#include "hypervisor/log/console.h"
#include "hypervisor/log/log.h"
#include "hypervisor/pc/serial.h"

static size_t queue_output(struct partition *target, void *piece, size_t size)
{
    (void)target;
    return console_queue(piece, size);
}

static size_t take_input(struct partition *target, void *piece, size_t size)
{
    (void)target;
    return console_receive(piece, size);
}

static size_t take_log(struct partition *target, void *piece, size_t size)
{
    (void)target;
    return log_read(piece, size);
}

int64_t call_console_write(const struct call *call)
{
    return call_stream(call, call->arguments[0], call->arguments[1], false, queue_output);
}

int64_t call_console_read(const struct call *call)
{
    return call_stream(call, call->arguments[0], call->arguments[1], true, take_input);
}

int64_t call_console_pending(const struct call *call)
{
    (void)call;
    return (int64_t)console_pending();
}

int64_t call_log_read(const struct call *call)
{
    return call_stream(call, call->arguments[0], call->arguments[1], true, take_log);
}

int64_t call_uart_read(const struct call *call)
{
    return call_stream(call, call->arguments[1], call->arguments[2], true, pc_serial_take_output);
}

static size_t give_input(struct partition *target, void *piece, size_t size)
{
    return pc_serial_give_input(target, piece, size);
}

int64_t call_uart_write(const struct call *call)
{
    return call_stream(call, call->arguments[1], call->arguments[2], false, give_input);
}
