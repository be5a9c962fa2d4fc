/*
 * Checks that one vCPU behaves as the manuals say, and shows only what it should. It needs a CPU
 * to itself and a TSC that counts instructions. With the word "hidden" it checks only that the
 * paravirtual interfaces are absent.
 */
#include "tests/guests/cpu/topics.h"

#define START_LIMIT_US 10000 /* firmware and GRUB alone take far longer */

bool on_qemu;
bool on_bochs_amd;

static void check_tsc(uint64_t at_start)
{
    uint64_t before;
    uint64_t by_msr;
    uint64_t after;

    check_within(at_start, 1, time_ticks(START_LIMIT_US), "tsc: starts near zero");
    before = rdtsc();
    by_msr = rdmsr(MSR_TSC);
    after = rdtsc();
    check_within(by_msr, before, after, "tsc: RDMSR agrees with RDTSC");
}

void guest_main(void)
{
    uint64_t at_start = rdtsc();

    if (option_given("hidden")) {
        paravirt_check_hidden();
        return;
    }
    on_qemu = option_given("qemu-amd");
    on_bochs_amd = option_given("bochs-amd");
    apic_enable(XAPIC);
    check_tsc(at_start);
    control_check();
    modes_check();
    msr_check();
    ports_check();
    features_check();
    interrupts_check();
    debug_check();
    paravirt_check();
}
