/* Inserts a shell into a context below our own. */
#include "guests/lacon/user/lib/console.h"
#include "guests/lacon/user/lib/text.h"
#include "lib/format.h"

int task_main(char *arguments)
{
    const char *word = text_next_word(&arguments);
    int64_t context = text_to_context(word);
    char command[LACON_COMMAND_SIZE];
    int64_t child;

    if (!*word)
        return print_usage("enter CONTEXT [COMMAND]");
    if (context < 0)
        return print_context_error("enter", word, context);
    format(command, sizeof(command), "shell %s", arguments);
    child = task_start(command, (uint64_t)context);
    if (child < 0)
        return print_error("enter", word, child);
    return console_finish(child) == EXIT_OK ? EXIT_OK : EXIT_FAILED;
}
