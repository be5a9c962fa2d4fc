/* Gathers a remote command's input. */
#include "guest-loader/shell/input.h"

#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/memory.h"
#include "guest-loader/shell/bulk.h"
#include "guest-loader/shell/caller.h"
#include "guest-loader/shell/commands.h"
#include "guest-loader/shell/shell.h"
#include "lib/string.h"

/* The command keeps others from changing its partition meanwhile. */
#define SILENCE_SECONDS 30

struct input {
    char *text;
    size_t length;
    size_t room;
};

static bool add(struct input *input, char byte)
{
    if (input->length == input->room) {
        char *larger = memory_allocate(2 * input->room + KIB);

        if (!larger)
            return command_fail("not enough memory on this machine");
        if (input->text)
            memcpy(larger, input->text, input->length);
        memory_free(input->text);
        input->text = larger;
        input->room = 2 * input->room + KIB;
    }
    input->text[input->length++] = byte;
    return true;
}

static bool gather(struct input *input, size_t most)
{
    uint64_t last_heard = clock_now();
    char byte;

    for (;;) {
        for (; terminal_peek(&byte); terminal_take()) {
            if (!byte)
                return command_fail("the input is not text in UTF-8");
            if (input->length == most)
                return command_fail("the input is longer than %zu bytes", most);
            if (!add(input, byte))
                return false;
            last_heard = clock_now();
        }
        /* What a client that has left had sent may have been cut off. */
        if (caller_current->has_left || clock_has_passed(last_heard + SILENCE_SECONDS * clock_hz()))
            return command_fail("no input has come for %u s", SILENCE_SECONDS);
        if (caller_current->terminal->input_has_ended)
            return add(input, '\0');
        if (!shell_await_keys())
            return false;
    }
}

char *input_read_all(size_t most)
{
    struct input input = {0};

    if (bulk_begin() && gather(&input, most))
        return input.text;
    memory_free(input.text);
    return NULL;
}
