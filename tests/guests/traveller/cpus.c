/*
 * Puts each CPU into another state. The first holds values in its registers, the second computes in
 * ring 3, the third is in an NMI handler with one more waiting, and the fourth has never started.
 */
#include "lib/mtrr_bits.h"
#include "tests/guests/state/registers.h"
#include "tests/guests/traveller/traveller.h"

enum cpu {
    COMPUTER = 1,
    HANDLER,
    SLEEPER,
};

#define STRIDE        0x9e3779b97f4a7c15ULL
#define SUMS_PER_LOOK 1000
#define MARK          0x00007f1234567000ULL
#define MSR_PHYSBASE7 (MSR_MTRR_PHYSBASE0 + 2 * 7)
#define MTRR_MARK     0x12345006

static volatile uint64_t sums;
static volatile bool miscalculated;
static volatile unsigned nmis;
static volatile bool may_return;
static volatile bool has_woken;
static bool holds_registers;
static struct cpuid identity[3];

/* The sum lives in XMM0 alone, and the count in a general register. */
static void compute(void)
{
    __asm__ volatile("pxor %%xmm0, %%xmm0; movq %0, %%xmm1" : : "r"(STRIDE));
    for (uint64_t count = SUMS_PER_LOOK;; count += SUMS_PER_LOOK) {
        uint64_t sum;

        for (unsigned i = 0; i < SUMS_PER_LOOK; i++)
            __asm__ volatile("paddq %xmm1, %xmm0");
        __asm__ volatile("movq %%xmm0, %0" : "=r"(sum));
        miscalculated |= sum != count * STRIDE;
        sums = count;
    }
}

static void run_computer(void)
{
    write_cr4(read_cr4() | CR4_OSFXSR);
    interrupts_enable();
    panic("exception %d in ring 3", user_call(compute));
}

/* Nothing else interrupts this CPU, so no other IRET lets the second NMI in. */
static void take_nmi(struct trap_frame *frame)
{
    (void)frame;
    nmis++;
    interrupts_enable();
    while (!may_return)
        cpu_relax();
    interrupts_disable();
}

/*
 * Bochs 2.7 passes the blocking of NMIs on from one vCPU to the next, so an earlier traveller may
 * have left it to this one. The IRET of a breakpoint's handler ends it.
 */
static void await_nmi(void)
{
    interrupts_enable(); /* or Bochs's AMD-V could not preempt this loop */
    while (!nmis)
        __asm__ volatile("int3; pause");
}

static void do_nothing(struct trap_frame *frame)
{
    (void)frame;
}

static void wake(void)
{
    has_woken = true;
}

static void read_identity(struct cpuid leaves[3])
{
    leaves[0] = cpuid(0, 0);
    leaves[1] = cpuid(1, 0);
    leaves[2] = cpuid(CPUID_EXTENDED + 1, 0);
}

void cpus_start(void)
{
    smp_start(COMPUTER, run_computer);
    trap_set_handler(VECTOR_BP, do_nothing);
    smp_start(HANDLER, await_nmi);
    trap_set_handler(VECTOR_NMI, take_nmi);
    apic_send(HANDLER, APIC_NMI << APIC_DELIVERY_SHIFT);
    insist(WAIT_UNTIL(nmis == 1), "the first NMI");
    apic_send(HANDLER, APIC_NMI << APIC_DELIVERY_SHIFT);

    wrmsr(MSR_PHYSBASE7, MTRR_MARK);
    holds_registers = option_given("registers");
    if (holds_registers) {
        registers_init(1);
        registers_fill(1);
    } else {
        wrmsr(MSR_LSTAR, MARK);
        wrmsr(MSR_KERNEL_GS_BASE, MARK);
        write_dr3(MARK);
        write_cr2(MARK);
    }
    read_identity(identity);
}

void cpus_step(void)
{
    insist(!miscalculated, "the sum");
    insist(nmis == 1, "an NMI came in while one was being handled");
}

void cpus_report(void)
{
    struct cpuid leaves[ARRAY_SIZE(identity)];

    read_identity(leaves);
    insist(memcmp(leaves, identity, sizeof(leaves)) == 0, "CPUID");
    insist(rdmsr(MSR_PHYSBASE7) == MTRR_MARK, "an MTRR");
    if (holds_registers)
        registers_compare(1);
    else
        insist(rdmsr(MSR_LSTAR) == MARK && rdmsr(MSR_KERNEL_GS_BASE) == MARK &&
                   read_dr3() == MARK && read_cr2() == MARK,
               "a register");
    print(" sums=%lu features=%u", sums, leaves[1].ecx);
}

void cpus_finish(void)
{
    if (holds_registers)
        registers_check_kept();
    may_return = true;
    check(WAIT_UNTIL(nmis == 2), "the NMI that waited arrives");
    smp_start(SLEEPER, wake);
    check(WAIT_UNTIL(has_woken), "a CPU that had never run starts");
}
