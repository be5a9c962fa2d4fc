/* Writes to the kernel's memory, to show that a task dies alone. */
#include "guests/lacon/user/lib/task.h"

#define KERNEL_ADDRESS MIB

int task_main(char *arguments)
{
    (void)arguments;
    *(volatile uint64_t *)KERNEL_ADDRESS = 0;
    return EXIT_FAILED;
}
