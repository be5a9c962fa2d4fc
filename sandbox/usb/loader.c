/* Calls to the loader. */
#include "sandbox/usb/loader.h"

#include "lib/format.h"
#include "sandbox/runtime/program.h"

struct usb_exchange *exchange;

struct usb_place loader_place_of(const void *part)
{
    return (struct usb_place){USB_OWN_BUFFER,
                              (uint16_t)((uintptr_t)part - (uintptr_t)exchange->buffer)};
}

void loader_wait(uint64_t deadline)
{
    program_call(USB_CALL_WAIT, deadline - min_u64(deadline, loader_now_ms()), 0, 0);
    exchange->key_count = 0;
}

void loader_say(const char *pattern, ...)
{
    va_list arguments;

    va_start(arguments, pattern);
    format_list(exchange->line, sizeof(exchange->line), pattern, arguments);
    va_end(arguments);
    program_call(USB_CALL_SAY, 0, 0, 0);
}

void loader_give_up(const char *what, const char *reason)
{
    loader_say(" %s: %s", what, reason);
    for (;;)
        program_call(SANDBOX_REPLY, 0, 0, 0);
}
