/*
 * Checks that registers start clean, fills them with values that depend on seed=N, and checks
 * that they keep them while another partition does the same on the same CPU. With seed=0 it only
 * checks the start.
 */
#include "tests/guests/state/registers.h"

#define ROUNDS        12
#define ROUND_US      5000
#define PREEMPTED_US  500
#define PORT_RTC_DATA 0x71

static unsigned preemptions;

/* In each way there is: to the loader, by sleeping, and by force. */
static void lose_the_cpu(unsigned round)
{
    uint64_t last = rdtsc();
    uint64_t end = last + time_ticks(ROUND_US);
    uint64_t gap = time_ticks(PREEMPTED_US);

    inb(PORT_RTC_DATA);
    if (round % 4 == 0) {
        time_sleep(ROUND_US);
        return;
    }
    /* Bochs's AMD-V cannot preempt a guest that has interrupts off. */
    interrupts_enable();
    while (last < end) {
        uint64_t now = rdtsc();

        preemptions += now - last > gap;
        last = now;
    }
    interrupts_disable();
}

void guest_main(void)
{
    uint64_t seed = option_number("seed", 0);

    apic_enable(XAPIC);
    registers_check_clean();
    if (!seed)
        return;
    registers_init(seed);
    for (unsigned round = 0; round < ROUNDS; round++) {
        registers_fill(round);
        lose_the_cpu(round);
        registers_compare(round);
    }
    registers_check_kept();
    check_within(preemptions, 2, UINT32_MAX, "kept: another partition did take the CPU");
}
