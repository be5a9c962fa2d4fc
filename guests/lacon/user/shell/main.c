/* shell [COMMAND] */
#include "guests/lacon/user/shell/shell.h"

int task_main(char *arguments)
{
    return shell_run(arguments);
}
