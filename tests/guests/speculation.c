/*
 * Checks a guest's controls of speculation, on an Intel CPU whose TSC counts instructions.
 *
 *   value=N   what it keeps in IA32_SPEC_CTRL while other partitions take turns with it
 *   toggle    it first sets and clears IBRS, as a kernel without enhanced IBRS does
 *   hold      it makes no checks, but writes the value once and then prints what it reads for ever
 *   direct    it expects the real MSR from the start
 *   virt      it uses AMD's VIRT_SPEC_CTRL instead, with only the checks that fit that
 *   absent    it checks only that there are no controls
 */
#include "tests/guests/runtime/runtime.h"

/* In EDX of leaf 7: IBRS and IBPB, STIBP, L1D_FLUSH and SSBD. */
#define ALL_CONTROLS (BIT(26) | BIT(27) | BIT(28) | BIT(31))

#define CPUID_AMD_SIZES 0x80000008
#define VIRT_SSBD       BIT(25) /* in its EBX */

#define RESERVED_IN_ALL BIT(9)
#define PORT_RTC_DATA   0x71

#define ROUNDS   8
#define ROUND_US 2000
#define HOLD_US  100000

/* A write, and the code around it. An exit takes more. */
#define DIRECT_INSTRUCTIONS 30

static const uint32_t controls[] = {MSR_SPEC_CTRL, MSR_PRED_CMD, MSR_FLUSH_CMD};

static uint32_t control = MSR_SPEC_CTRL;

static void check_absent(void)
{
    check_equal(cpuid(7, 0).edx & ALL_CONTROLS, 0, "absent: from CPUID");
    check_equal(FAULT_OF(rdmsr(MSR_SPEC_CTRL)), VECTOR_GP, "absent: a read faults");
    for (size_t i = 0; i < ARRAY_SIZE(controls); i++)
        check_equal(FAULT_OF(wrmsr(controls[i], 0)), VECTOR_GP, "absent: a write to 0x%x faults",
                    controls[i]);
}

static void check_commands(void)
{
    check_equal(FAULT_OF(wrmsr(MSR_PRED_CMD, PRED_CMD_IBPB)), NO_FAULT, "commands: IBPB");
    check_equal(FAULT_OF(wrmsr(MSR_FLUSH_CMD, FLUSH_CMD_L1D)), NO_FAULT, "commands: the L1D flush");
    check_equal(FAULT_OF(rdmsr(MSR_PRED_CMD)), VECTOR_GP, "commands: PRED_CMD cannot be read");
    check_equal(FAULT_OF(rdmsr(MSR_FLUSH_CMD)), VECTOR_GP, "commands: nor can FLUSH_CMD");
}

static void check_reserved_bits(void)
{
    for (size_t i = 0; i < ARRAY_SIZE(controls); i++) {
        check_equal(FAULT_OF(wrmsr(controls[i], RESERVED_IN_ALL)), VECTOR_GP,
                    "reserved: a low bit of 0x%x", controls[i]);
        check_equal(FAULT_OF(wrmsr(controls[i], BIT(32))), VECTOR_GP,
                    "reserved: a high bit of 0x%x", controls[i]);
    }
}

static bool write_exits(uint64_t value)
{
    uint64_t fewest = UINT64_MAX;

    for (unsigned round = 0; round < ROUNDS; round++) {
        uint64_t start = rdtsc();

        wrmsr(MSR_SPEC_CTRL, value);
        fewest = min_u64(fewest, rdtsc() - start);
    }
    return fewest > DIRECT_INSTRUCTIONS;
}

/* After an exit to root mode, one to the loader, and a turn of the other partitions. */
static void check_kept(uint64_t value)
{
    unsigned changes = 0;

    for (unsigned round = 0; round < ROUNDS; round++) {
        cpuid(0, 0);
        changes += rdmsr(control) != value;
        inb(PORT_RTC_DATA);
        changes += rdmsr(control) != value;
        time_sleep(ROUND_US);
        changes += rdmsr(control) != value;
    }
    check_equal(changes, 0, "kept: 0x%lx", value);
}

static NORETURN void hold(void)
{
    for (;;) {
        print("holding %lu\n", rdmsr(control));
        time_sleep(HOLD_US);
    }
}

void guest_main(void)
{
    uint64_t value = option_number("value", 0);
    bool toggles = option_given("toggle");
    uint64_t at_start;

    if (option_given("absent")) {
        check_absent();
        return;
    }
    apic_enable(XAPIC);
    if (option_given("virt"))
        control = MSR_VIRT_SPEC_CTRL;
    at_start = rdmsr(control);
    if (toggles) {
        wrmsr(MSR_SPEC_CTRL, SPEC_CTRL_IBRS);
        wrmsr(MSR_SPEC_CTRL, 0);
    }
    wrmsr(control, value);
    if (option_given("hold"))
        hold();

    check_equal(at_start, 0, "clean: MSR 0x%x", control);
    check_kept(value);
    if (control == MSR_VIRT_SPEC_CTRL) {
        check(cpuid(CPUID_AMD_SIZES, 0).ebx & VIRT_SSBD, "offered: in CPUID");
        check_equal(FAULT_OF(wrmsr(control, SPEC_CTRL_IBRS)), VECTOR_GP, "reserved: all but SSBD");
        return;
    }
    check_equal(cpuid(7, 0).edx & ALL_CONTROLS, ALL_CONTROLS, "offered: all are in CPUID");
    check_commands();
    check_reserved_bits();
    check_equal(write_exits(value), !toggles && !option_given("direct"),
                "cost: writes exit until IBRS has been cleared");
}
