/* Prints the fewest TSC ticks that a system call takes. On Bochs, those are instructions. */
#include <stdio.h>
#include <unistd.h>

#include "lib/x86.h"

#define SAMPLES 1000

int main(void)
{
    uint64_t fewest = UINT64_MAX;

    for (unsigned i = 0; i < SAMPLES; i++) {
        uint64_t start = rdtsc();

        getppid();
        fewest = min_u64(fewest, rdtsc() - start);
    }
    printf("%lu\n", fewest);
    return 0;
}
