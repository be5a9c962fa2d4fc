/* Uses all the CPU time that it is given. */
#include "guests/lacon/user/lib/task.h"

int task_main(char *arguments)
{
    (void)arguments;
    for (;;)
        continue;
}
