/* Calls to the console task. */
#include "guests/lacon/user/lib/console.h"

#include "guests/lacon/user/lib/text.h"
#include "lib/format.h"

/* A task may run before its parent has handed it the keyboard, so it asks again after pauses. */
#define FIRST_PAUSE_NS   NS_PER_MS
#define LONGEST_PAUSE_NS NS_PER_SECOND

static int call(struct lacon_message *message)
{
    return SYS(CALL, LACON_HANDLE_INHERITED, message) < 0 ? LACON_E_GONE : (int)message->code;
}

void print(const char *pattern, ...)
{
    char text[2 * LACON_DATA_SIZE];
    va_list arguments;
    size_t length;

    va_start(arguments, pattern);
    length = format_list(text, sizeof(text), pattern, arguments);
    va_end(arguments);
    for (size_t done = 0; done < length;) {
        struct lacon_message message = {.code = CONSOLE_WRITE};

        text_put(&message, text + done);
        done += message.size;
        call(&message);
    }
}

int print_error(const char *what, const char *subject, int64_t error)
{
    print("%s: %s: %s\n", what, subject, text_of_error(error));
    return EXIT_FAILED;
}

int print_context_error(const char *what, const char *word, int64_t error)
{
    if (error != LACON_E_BUSY)
        return print_error(what, word, error);
    print("%s: %s: several contexts have this name; give the ID\n", what, word);
    return EXIT_FAILED;
}

int print_usage(const char *usage)
{
    print("usage: %s\n", usage);
    return EXIT_USAGE;
}

int console_read_line(char line[LACON_DATA_SIZE], const char *prompt)
{
    for (uint64_t pause = FIRST_PAUSE_NS;; pause = min_u64(2 * pause, LONGEST_PAUSE_NS)) {
        struct lacon_message message = {.code = CONSOLE_READ};
        int error;

        text_put(&message, prompt);
        error = call(&message);
        if (error != LACON_E_DENIED) {
            format(line, LACON_DATA_SIZE, "%s", error ? "" : text_get(&message));
            return error;
        }
        SYS(SLEEP, pause);
    }
}

int console_finish(int64_t child)
{
    for (uint64_t pause = FIRST_PAUSE_NS; pause < LONGEST_PAUSE_NS; pause *= 2) {
        struct lacon_message message = {.code = CONSOLE_HAND_OVER,
                                        .arguments = {task_id_of(child)}};

        if (call(&message) != LACON_E_DENIED)
            break;
        SYS(SLEEP, pause);
    }
    return task_finish(child);
}
