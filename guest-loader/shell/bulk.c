/* Moves a remote command's streams in large pieces. */
#include "guest-loader/shell/bulk.h"

#include "guest-loader/runtime/clock.h"
#include "guest-loader/shell/commands.h"
#include "guest-loader/shell/shell.h"
#include "lib/string.h"

/* Nothing else shows that a serial line is dead, and the command may hold much meanwhile. */
#define SILENCE_SECONDS 600

/* Enough for a round of the main loop. More would only be copied again. */
#define OUTPUT_AHEAD (8 * PROTOCOL_MAX_PAYLOAD)

bool bulk_begin(void)
{
    if (!caller_current->terminal || caller_current->is_interactive)
        return command_fail("this command moves a file, so run it as `ephor remote TARGET %s ...`",
                            caller_current->turn.verb);
    bulk_limit_silence(SILENCE_SECONDS);
    shell_take_terminal(true);
    clock_wake_now();
    return true;
}

void bulk_limit_silence(unsigned seconds)
{
    caller_current->turn.silence_seconds = seconds;
}

static bool await_client(uint64_t since)
{
    unsigned seconds = caller_current->turn.silence_seconds;

    if (caller_current->terminal->problem)
        return command_fail("the transfer was cut off: %s", caller_current->terminal->problem);
    if (clock_has_passed(since + seconds * clock_hz()))
        return command_fail("the client has stood still for %u seconds", seconds);
    return shell_await_keys();
}

bool bulk_goes_on(void)
{
    if (caller_current->turn.is_cancelled || caller_current->terminal->problem)
        return await_client(clock_now());
    return true;
}

bool bulk_read(void *bytes, size_t size)
{
    struct terminal *terminal = caller_current->terminal;

    for (size_t done = 0, piece; done < size; done += piece) {
        for (uint64_t since = clock_now(); terminal->input.size == 0;) {
            if (terminal->input_has_ended)
                return command_fail("the input has ended early");
            if (!await_client(since))
                return false;
        }
        piece = min_u64(size - done, terminal->input.size);
        memcpy((uint8_t *)bytes + done, terminal->input.bytes, piece);
        backlog_drop(&terminal->input, piece);
        clock_wake_now();
    }
    return bulk_goes_on();
}

bool bulk_write(const void *bytes, size_t size)
{
    for (size_t done = 0, piece; done < size; done += piece) {
        for (uint64_t since = clock_now(); caller_current->terminal->output.size >= OUTPUT_AHEAD;) {
            if (!await_client(since))
                return false;
        }
        piece = min_u64(size - done, OUTPUT_AHEAD);
        terminal_write_serial((const char *)bytes + done, piece);
        clock_wake_now();
    }
    return bulk_goes_on();
}
