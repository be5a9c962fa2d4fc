/* A service that answers each message with what it heard. */
#include "guests/lacon/user/lib/console.h"
#include "guests/lacon/user/lib/naming.h"
#include "guests/lacon/user/lib/text.h"
#include "lib/format.h"

int task_main(char *arguments)
{
    const char *name = text_next_word(&arguments);
    int64_t endpoint = SYS(ENDPOINT_CREATE, 0);
    struct lacon_message message = {0};
    int64_t error;

    if (!*name || *arguments)
        return print_usage("serve NAME");
    error = endpoint < 0 ? endpoint : naming_register(name, endpoint);
    if (error)
        return print_error("serve", name, error);
    print("serving %s\n", name);

    for (int64_t ticket = SYS(RECEIVE, endpoint, &message); ticket > 0;
         ticket = SYS(REPLY_RECEIVE, endpoint, &message, ticket)) {
        char answer[LACON_DATA_SIZE];

        format(answer, sizeof(answer), "%s in %s heard: %s", name, task_own_context().settings.name,
               text_get(&message));
        text_put(&message, answer);
        message.code = 0;
    }
    return EXIT_FAILED;
}
