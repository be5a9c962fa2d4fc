/* When interrupts and NMIs arrive: not early, not late, and once. */
#include "lib/descriptors.h"
#include "tests/guests/cpu/topics.h"

#define VECTOR_LOW    0x41
#define VECTOR_HIGH   0x81
#define TO_SELF       (APIC_TO_SELF << APIC_SHORTHAND_SHIFT)
#define SEND_NMI      (APIC_NMI << APIC_DELIVERY_SHIFT)
#define NON_CANONICAL BIT(62)
#define OPCODE_HLT    0xf4
#define GATE_SIZE     16
#define GATE_TYPE     5
#define GATE_P        0x80

#define RACE_INSTRUCTIONS 4000 /* more than setting the timer and running quietly take */
#define ROUNDS            300
#define QUIET_LOOPS       200     /* without an exit, which would hide a repeated delivery */
#define QUIET_CONSOLE_US  2000000 /* by then the loader has shown all output, and sleeps */
#define HALT_US           2000

static volatile unsigned count;
static volatile unsigned while_masked;
static volatile uint64_t last_rip;
static volatile uint64_t order; /* a byte for each vector */
static volatile unsigned lost_wake_ups;
static volatile unsigned nmi_depth;
static volatile unsigned nested_nmis;

static void run_quietly(void)
{
    for (volatile unsigned i = 0; i < QUIET_LOOPS; i++)
        continue;
}

static void note_interrupt(struct trap_frame *frame)
{
    count++;
    while_masked += !(frame->rflags & RFLAGS_IF);
    last_rip = frame->rip;
    order = order << 8 | frame->vector;
    run_quietly();
    apic_eoi();
}

static void raise_interrupt(unsigned vector)
{
    count = 0;
    order = 0;
    apic_send(0, TO_SELF | vector);
}

/* With an interrupt pending, the code must take it at its label 1. */
#define CHECK_ARRIVAL(code, name)                                                                  \
    do {                                                                                           \
        uint64_t label;                                                                            \
        raise_interrupt(VECTOR_LOW);                                                               \
        __asm__ volatile("lea 1f(%%rip), %0; xor %%eax, %%eax; " code "; nop; cli"                 \
                         : "=r"(label)                                                             \
                         :                                                                         \
                         : "rax", "rbx", "rcx", "rdx", "memory");                                  \
        check_equal(count == 1 ? last_rip : 0, label, "windows: " name);                           \
    } while (0)

static void check_windows(void)
{
    raise_interrupt(VECTOR_LOW);
    cpuid(0, 0);
    run_quietly();
    check_equal(count, 0, "windows: nothing arrives while interrupts are off");
    __asm__ volatile("sti; cli" : : : "memory");
    check_equal(count, 0, "windows: nor between STI and CLI");
    interrupts_poll();
    check_equal(count, 1, "windows: the interrupt has waited");

    CHECK_ARRIVAL("sti; nop; 1: nop", "one instruction after STI");
    CHECK_ARRIVAL("pushf; orl $0x200, (%%rsp); popf; 1: nop", "right after POPF");
    CHECK_ARRIVAL("sti; hlt; 1: nop", "STI and HLT lose no interrupt");
    CHECK_ARRIVAL("sti; cpuid; 1: nop", "the shadow ends with an intercepted CPUID");
    CHECK_ARRIVAL("sti; in $0x21, %%al; 1: nop", "the shadow ends with an intercepted IN");
    CHECK_ARRIVAL("sti; in $0x71, %%al; 1: nop", "the shadow ends with a forwarded IN");
}

static void check_priorities(void)
{
    raise_interrupt(VECTOR_LOW);
    interrupts_enable();
    interrupts_disable();
    apic_send(0, TO_SELF | VECTOR_HIGH);
    interrupts_enable();
    run_quietly();
    interrupts_disable();
    check_equal(order, VECTOR_HIGH << 8 | VECTOR_LOW, "priority: the higher vector overtakes");

    raise_interrupt(VECTOR_LOW);
    write_cr8(VECTOR_LOW >> 4);
    interrupts_enable();
    run_quietly();
    check_equal(count, 0, "priority: CR8 holds back an interrupt that was already pending");
    check_equal(apic_read(APIC_TPR), VECTOR_LOW & 0xf0, "priority: the TPR follows CR8");
    write_cr8(0);
    run_quietly();
    check_equal(count, 1, "priority: lowering CR8 lets it in");
    interrupts_disable();

    apic_write(APIC_TPR, 0x70);
    check_equal(read_cr8(), 7, "priority: CR8 follows the TPR");
    apic_write(APIC_TPR, 0);
}

static void check_cr8(void)
{
    const unsigned low = VECTOR_LOW >> 4;
    const unsigned high = VECTOR_HIGH >> 4;
    uint64_t base = rdmsr(MSR_APIC_BASE);

    write_cr8(low);
    CHECK_ARRIVAL("sti; nop; mov %%rax, %%cr8; 1: nop", "right after CR8 is lowered");
    write_cr8(low);
    CHECK_ARRIVAL("sti; mov %%rax, %%cr8; 1: nop", "also in the shadow of STI");
    write_cr8(low);
    CHECK_ARRIVAL("mov %%rax, %%cr8; sti; nop; 1: nop", "or after the next STI");

    write_cr8(high + 1);
    raise_interrupt(VECTOR_LOW);
    raise_interrupt(VECTOR_HIGH);
    interrupts_enable();
    write_cr8(high);
    check_equal(count, 0, "priority: CR8 holds back its own class");
    write_cr8(low);
    check_equal(order, VECTOR_HIGH, "priority: a step down lets in only the higher vector");
    write_cr8(low - 1);
    check_equal(order, VECTOR_HIGH << 8 | VECTOR_LOW, "priority: the next step the lower one");

    count = 0;
    write_cr8(low);
    apic_write(APIC_LVT_TIMER, APIC_TIMER_TSC_DEADLINE | VECTOR_LOW);
    write_cr8(0);
    wrmsr(MSR_TSC_DEADLINE, rdtsc() + time_ticks(HALT_US));
    write_cr8(low);
    for (uint64_t end = rdtsc() + time_ticks(2 * HALT_US); rdtsc() < end;)
        run_quietly();
    check_equal(count, 0, "priority: CR8 holds back a timer that comes without another exit");
    write_cr8(0);
    check_equal(count, 1, "priority: and lets it in");
    interrupts_disable();
    apic_write(APIC_LVT_TIMER, APIC_MASKED);

    apic_write(APIC_TPR, 0x75);
    write_cr8(7);
    check_equal(apic_read(APIC_TPR), 0x70, "priority: a write to CR8 clears the TPR's lower half");
    write_cr8(high);
    check_equal(apic_read(APIC_PPR), high << 4, "priority: the PPR follows CR8");
    write_cr8(low);
    wrmsr(MSR_APIC_BASE, base);
    check_equal(read_cr8(), low, "priority: CR8 outlasts a write to IA32_APIC_BASE");
    wrmsr(MSR_APIC_BASE, base & ~APIC_BASE_EN);
    check_equal(read_cr8(), 0, "priority: but not one that resets the APIC");
    wrmsr(MSR_APIC_BASE, base);
    apic_enable(XAPIC);
    if (!on_qemu) /* it does not check */
        check_equal(FAULT_OF(write_cr8(BIT(4))), VECTOR_GP, "priority: CR8 has four bits");
}

/* The timer's expiry creeps across the code, with interrupts going on and off. */
static unsigned count_timer_interrupts(void)
{
    count = 0;
    apic_write(APIC_LVT_TIMER, APIC_TIMER_TSC_DEADLINE | VECTOR_LOW);
    for (unsigned round = 0; round < ROUNDS; round++) {
        uint64_t give_up = rdtsc() + time_ticks(PATIENCE_US / 100);

        wrmsr(MSR_TSC_DEADLINE, rdtsc() + 7 * round);
        while (count <= round && rdtsc() < give_up)
            interrupts_poll();
        if (count != round + 1)
            break;
        interrupts_enable();
        run_quietly();
        interrupts_disable();
    }
    apic_write(APIC_LVT_TIMER, APIC_MASKED);
    return count;
}

static void check_exactly_once(enum apic_mode mode, const char *name)
{
    apic_enable(mode);
    count = 0;
    while_masked = 0;
    interrupts_enable();
    for (unsigned round = 0; round < ROUNDS; round++) {
        apic_send(0, TO_SELF | VECTOR_LOW);
        run_quietly();
    }
    interrupts_disable();
    check_equal(count, ROUNDS, "once: each IPI, by %s", name);
    check_equal(count_timer_interrupts(), ROUNDS, "once: each timer interrupt, by %s", name);
    check_equal(while_masked, 0, "once: none with interrupts off, by %s", name);
}

static void note_wake_up(struct trap_frame *frame)
{
    if (*(const uint8_t *)frame->rip == OPCODE_HLT) {
        lost_wake_ups++;
        frame->rip++;
    }
    apic_eoi();
}

/* The real timer's interrupt creeps across STI and HLT, and at some point exits between them. */
static void check_halt_race(void)
{
    trap_set_handler(VECTOR_LOW, note_wake_up);
    apic_write(APIC_LVT_TIMER, APIC_TIMER_TSC_DEADLINE | VECTOR_LOW);
    for (unsigned delay = 0; delay < RACE_INSTRUCTIONS; delay++) {
        wrmsr(MSR_TSC_DEADLINE, rdtsc() + delay);
        run_quietly();
        interrupts_wait();
    }
    check_equal(lost_wake_ups, 0, "halt: no interrupt slips in between STI and HLT");
    apic_write(APIC_LVT_TIMER, APIC_MASKED);
    trap_set_handler(VECTOR_LOW, note_interrupt);
}

static void check_halt(void)
{
    uint64_t deadline;

    time_sleep(QUIET_CONSOLE_US);
    deadline = rdtsc() + time_ticks(HALT_US);
    count = 0;
    apic_write(APIC_LVT_TIMER, APIC_TIMER_TSC_DEADLINE | VECTOR_LOW);
    wrmsr(MSR_TSC_DEADLINE, deadline);
    interrupts_wait();
    check_within(rdtsc(), deadline, deadline + time_ticks(HALT_US / 2), "halt: ends on time");
    check_equal(count, 1, "halt: ends with the interrupt");
    apic_write(APIC_LVT_TIMER, APIC_MASKED);
}

/* The first one sends two more, of which the CPU can hold only one. */
static void note_nmi(struct trap_frame *frame)
{
    (void)frame;
    nested_nmis += nmi_depth++;
    if (count++ == 0) {
        apic_send(0, SEND_NMI);
        apic_send(0, SEND_NMI);
        cpuid(0, 0);
        run_quietly();
    }
    nmi_depth--;
}

static void check_nmis(void)
{
    trap_set_handler(VECTOR_NMI, note_nmi);
    write_dr6(DR6_RESET);
    count = 0;
    apic_send(0, SEND_NMI);
    check_equal(count, 2, "nmi: one waits for IRET, and comes right after it");
    check(!(read_rflags() & RFLAGS_TF) && !(read_dr6() & DR6_BS),
          "nmi: that leaves no trace of a step");
    check_equal(nested_nmis, 0, "nmi: they do not nest");
    apic_send(0, SEND_NMI);
    run_quietly();
    check_equal(count, 3, "nmi: they are unblocked afterwards");
    trap_set_handler(VECTOR_NMI, NULL);
}

static void check_double_fault(void)
{
    struct table_pointer idt;
    volatile uint8_t *type;

    __asm__ volatile("sidt %0" : "=m"(idt));
    type = (volatile uint8_t *)(idt.base + VECTOR_GP * GATE_SIZE + GATE_TYPE);
    *type ^= GATE_P;
    check_equal(FAULT_OF(*(volatile uint8_t *)NON_CANONICAL = 0), VECTOR_DF,
                "exceptions: the CPU's own #GP without a gate is a double fault");
    check_equal(FAULT_OF(rdmsr(MSR_UNKNOWN)), VECTOR_DF, "exceptions: so is an injected one");
    *type ^= GATE_P;
    check_equal(FAULT_OF(*(volatile uint8_t *)NON_CANONICAL = 0), VECTOR_GP,
                "exceptions: life goes on after a double fault");
}

void interrupts_check(void)
{
    trap_set_handler(VECTOR_LOW, note_interrupt);
    trap_set_handler(VECTOR_HIGH, note_interrupt);
    check_windows();
    check_priorities();
    check_cr8();
    check_exactly_once(X2APIC, "x2APIC");
    check_exactly_once(XAPIC, "xAPIC");
    check_halt();
    check_halt_race();
    check_nmis();
    check_double_fault();
}
