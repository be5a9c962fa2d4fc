/* Takes memory until the kernel refuses, and says how much that was. */
#include "guests/lacon/user/lib/console.h"
#include "guests/lacon/user/lib/text.h"

int task_main(char *arguments)
{
    uint64_t taken = 0;
    int64_t result = 0;

    (void)arguments;
    for (uint64_t pages = LACON_REGION_PAGES; pages; pages /= 2) {
        while ((result = SYS(REGION_CREATE, pages)) > 0)
            taken += pages;
    }
    print("hog: got %lluK, and then %s\n", taken * PAGE_SIZE / KIB, text_of_error(result));
    return EXIT_OK;
}
