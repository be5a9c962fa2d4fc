/* MSRs: the hot ones cost no exit, the unknown ones fault, and bad values are refused. */
#include "lib/mtrr_bits.h"
#include "tests/guests/cpu/topics.h"

#define MSR_LS_CFG 0xc0011020

#define MTRR_ENABLED BIT(11)
#define MTRR_TYPE    0xffULL
#define WRITE_BACK   6

#define HAS_ARCH_CAPABILITIES BIT(29) /* in EDX of leaf 7 */

#define SOME_ADDRESS  0x00007abc12345678ULL
#define NON_CANONICAL BIT(62)

/* A write and a read, and the code around them. A single exit takes more. */
#define DIRECT_INSTRUCTIONS 30
#define TIMING_TRIES        5

struct named_msr {
    uint32_t number;
    const char *name;
};

static uint64_t instructions_for_access(uint32_t msr)
{
    uint64_t fewest = UINT64_MAX;

    for (unsigned i = 0; i < TIMING_TRIES; i++) {
        uint64_t start = rdtsc();

        wrmsr(msr, rdmsr(msr));
        fewest = min_u64(fewest, rdtsc() - start);
    }
    return fewest;
}

static void check_direct(void)
{
    static const struct named_msr msrs[] = {
        {MSR_FS_BASE, "FS_BASE"},
        {MSR_GS_BASE, "GS_BASE"},
        {MSR_KERNEL_GS_BASE, "KERNEL_GS_BASE"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(msrs); i++) {
        wrmsr(msrs[i].number, SOME_ADDRESS + i);
        cpuid(0, 0);
        check_equal(rdmsr(msrs[i].number), SOME_ADDRESS + i, "msr: %s survives an exit",
                    msrs[i].name);
        check_within(instructions_for_access(msrs[i].number), 1, DIRECT_INSTRUCTIONS,
                     "msr: %s takes no exit", msrs[i].name);
        wrmsr(msrs[i].number, 0);
    }
    check(instructions_for_access(MSR_APIC_BASE) > DIRECT_INSTRUCTIONS,
          "msr: APIC_BASE does take an exit");
}

/* They come from each range of the bitmaps, and from outside them. */
static void check_unknown(void)
{
    static const struct named_msr msrs[] = {
        {MSR_UNKNOWN, "a number outside the bitmaps"},
        {0x1fff, "the last of the low range"},
        {0xc0001fff, "the last of the high range"},
        {0xc0011fff, "the last of AMD's range"},
        {0x480, "VMX_BASIC"},
        {0xc0010117, "VM_HSAVE_PA"},
        {0x400000ff, "a hypervisor's number"},
        {MSR_X2APIC_FIRST + APIC_ID, "the x2APIC in xAPIC mode"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(msrs); i++) {
        uint32_t number = msrs[i].number;

        check_equal(FAULT_OF(rdmsr(number)), VECTOR_GP, "msr: reading %s faults", msrs[i].name);
        check_equal(FAULT_OF(wrmsr(number, 0)), VECTOR_GP, "msr: writing %s faults", msrs[i].name);
    }
    check_equal(trap_last_fault()->error_code, 0, "msr: the fault's error code is 0");
    check_equal(*(const uint16_t *)trap_last_fault()->rip, 0x300f, "msr: it points at the WRMSR");
}

static void check_unasked(void)
{
    static const struct named_msr msrs[] = {
        {0x0, "P5_MC_ADDR, for Windows"},       {0x198, "PERF_STATUS, for Windows"},
        {0x199, "PERF_CTL, for Windows"},       {0xc001102c, "EX_CFG, for Windows"},
        {0xc0010064, "P-state 0, for OpenBSD"}, {0xc0011028, "FP_CFG, for FreeBSD"},
        {0xc001102a, "BU_CFG2, for FreeBSD"},
    };
    bool announced = cpuid(7, 0).edx & HAS_ARCH_CAPABILITIES;

    for (size_t i = 0; i < ARRAY_SIZE(msrs); i++)
        check_equal(FAULT_OF(rdmsr(msrs[i].number)), NO_FAULT, "msr: there is %s", msrs[i].name);
    check_equal(FAULT_OF(wrmsr(0xc001102c, 1)), NO_FAULT, "msr: EX_CFG takes a write");
    check_equal(FAULT_OF(rdmsr(MSR_LS_CFG)), VECTOR_GP, "msr: no LS_CFG promises a defence");
    check_equal(FAULT_OF(rdmsr(MSR_ARCH_CAPABILITIES)), announced ? NO_FAULT : VECTOR_GP,
                "msr: ARCH_CAPABILITIES is there if CPUID says so");
}

static void check_pat(void)
{
    const uint64_t all_types = 0x0001040506070006;

    check_equal(rdmsr(MSR_PAT), PAT_RESET, "msr: PAT starts as after reset");
    wrmsr(MSR_PAT, all_types);
    check_equal(FAULT_OF(wrmsr(MSR_PAT, 2)), VECTOR_GP, "msr: a reserved PAT type is refused");
    check_equal(rdmsr(MSR_PAT), all_types, "msr: PAT keeps its last good value");
    wrmsr(MSR_PAT, PAT_RESET);
}

static void check_register_halves(void)
{
    uint64_t low = UINT64_MAX;
    uint64_t high = UINT64_MAX;

    __asm__ volatile("rdmsr" : "+a"(low), "+d"(high) : "c"(BIT(40) | MSR_EFER));
    check(low == rdmsr(MSR_EFER) && high == 0, "msr: RDMSR uses only 32 bits of each register");
    check_equal(FAULT_OF(__asm__ volatile("wrmsr"
                                          :
                                          : "a"(BIT(40) | low), "d"(BIT(40)), "c"(MSR_EFER))),
                NO_FAULT, "msr: so does WRMSR");
}

static void read_efer(void)
{
    rdmsr(MSR_EFER);
}

void msr_check(void)
{
    check_direct();
    check_unknown();
    check_unasked();
    check_pat();
    check_register_halves();
    check_equal(user_call(read_efer), VECTOR_GP, "msr: ring 3 has none");
    check_equal(FAULT_OF(wrmsr(MSR_APIC_BASE, rdmsr(MSR_APIC_BASE) | NON_CANONICAL)), VECTOR_GP,
                "msr: a reserved bit of APIC_BASE is refused");
    check_equal(rdmsr(MSR_MTRR_DEF_TYPE) & (MTRR_ENABLED | MTRR_TYPE), MTRR_ENABLED | WRITE_BACK,
                "msr: the MTRRs start on, with write-back");
}
