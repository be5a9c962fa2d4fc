/*
 * Checks that one vCPU behaves as the manuals say, and shows only what it should. It needs a CPU
 * to itself and a TSC that counts instructions. With the word "hidden" it checks only that the
 * paravirtual interfaces are absent.
 */
#include "tests/guests/cpu/topics.h"

#define APIC_MOVE      0xc0000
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

static void check_tsc_adjust(void)
{
    const uint64_t leap = BIT(50);

    wrmsr(MSR_TSC_ADJUST, leap);
    check_within(rdtsc(), leap, leap + leap / 2, "tsc: IA32_TSC_ADJUST moves it");
    wrmsr(MSR_TSC, 2 * leap);
    check_within(rdmsr(MSR_TSC_ADJUST), leap + leap / 2, 2 * leap,
                 "tsc: and follows a write to it");
    wrmsr(MSR_TSC_ADJUST, 0);
    check(rdtsc() < leap, "tsc: and can take both back");
}

static void check_apic_base(void)
{
    uint64_t base = rdmsr(MSR_APIC_BASE);
    uint32_t version = apic_read(APIC_VERSION);

    wrmsr(MSR_APIC_BASE, base - APIC_MOVE);
    check_equal(
        *(volatile uint32_t *)(align_down(base - APIC_MOVE, PAGE_SIZE) + APIC_VERSION * 16ULL),
        version, "msr: the APIC can be moved");
    check_equal(apic_read(APIC_VERSION), UINT32_MAX, "msr: and leaves nothing behind");
    wrmsr(MSR_APIC_BASE, base);
    check_equal(FAULT_OF(wrmsr(MSR_APIC_BASE, base | BIT(52))), VECTOR_GP,
                "msr: but not beyond the address space");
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
    check_tsc_adjust();
    check_apic_base();
    control_check();
    modes_check();
    msr_check();
    ports_check();
    features_check();
    interrupts_check();
    shortcuts_check();
    debug_check();
    paravirt_check();
}
