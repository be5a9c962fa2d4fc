/* Sends text to a service of this context, and prints the answer if there is one. */
#include "guests/lacon/user/lib/console.h"
#include "guests/lacon/user/lib/naming.h"
#include "guests/lacon/user/lib/text.h"

int task_main(char *arguments)
{
    const char *name = text_next_word(&arguments);
    struct lacon_message message = {0};
    int64_t service;
    int64_t error;

    if (!*arguments)
        return print_usage("send NAME TEXT");
    service = naming_look_up(name);
    text_put(&message, arguments);
    error = service < 0 ? service : SYS(CALL, service, &message);
    if (error)
        return print_error("send", name, error);
    if (message.size)
        print("%s\n", text_get(&message));
    return message.code < 0 ? EXIT_FAILED : EXIT_OK;
}
