/* The local APIC in either mode: priorities, IPIs to itself, and the timer. */
#include "tests/guests/devices/devices.h"

#define LOW_VECTOR   0x61
#define HIGH_VECTOR  0x92
#define TIMER_VECTOR 0xa0
#define TO_SELF      (APIC_TO_SELF << APIC_SHORTHAND_SHIFT)
#define DIVIDE_BY_16 0x3
#define PERIOD_US    2000
#define BUS_MHZ      1000

static const char *topic;

static bool vector_is_in(enum apic_register first, unsigned vector)
{
    return apic_read(first + vector / 32) & BIT(vector % 32);
}

static void count_without_eoi(struct trap_frame *frame)
{
    irq_counts[frame->vector]++;
}

static void test_order(void)
{
    irq_watch(LOW_VECTOR);
    irq_watch(HIGH_VECTOR);
    apic_send(0, TO_SELF | LOW_VECTOR);
    check(vector_is_in(APIC_IRR, LOW_VECTOR) && !vector_is_in(APIC_ISR, LOW_VECTOR),
          "%s: an interrupt stays in the IRR while IF is clear", topic);
    apic_send(0, LOW_VECTOR);
    apic_send(0, HIGH_VECTOR);
    interrupts_poll();
    check(irq_counts[LOW_VECTOR] == 1 && irq_counts[HIGH_VECTOR] == 1,
          "%s: each pending vector comes once, as soon as IF is set", topic);
    check(irq_times[HIGH_VECTOR] <= irq_times[LOW_VECTOR], "%s: the higher one first", topic);

    trap_set_handler(HIGH_VECTOR, count_without_eoi);
    apic_send(0, HIGH_VECTOR);
    apic_send(0, LOW_VECTOR);
    check_equal(irq_count_after(LOW_VECTOR, 100), 1, "%s: a vector in service blocks", topic);
    check_equal(apic_read(APIC_PPR), HIGH_VECTOR & 0xf0, "%s: and shows in the PPR", topic);
    apic_eoi();
    check(irq_spin_for(LOW_VECTOR, 2), "%s: until its EOI", topic);
}

static void test_task_priority(void)
{
    apic_write(APIC_TPR, 0x35);
    check_equal(read_cr8(), 3, "%s: CR8 shows the TPR", topic);
    check_equal(apic_read(APIC_TPR), 0x35, "%s: the TPR keeps its low bits", topic);
    write_cr8(LOW_VECTOR >> 4);
    check_equal(apic_read(APIC_TPR), LOW_VECTOR & 0xf0, "%s: the TPR shows CR8", topic);

    irq_watch(LOW_VECTOR);
    irq_watch(HIGH_VECTOR);
    apic_send(0, LOW_VECTOR);
    apic_send(0, HIGH_VECTOR);
    check(irq_spin_for(HIGH_VECTOR, 1) && irq_count_after(LOW_VECTOR, 100) == 0,
          "%s: CR8 blocks its own class and no higher one", topic);
    interrupts_enable();
    write_cr8(0);
    cpu_relax();
    interrupts_disable();
    check_equal(irq_counts[LOW_VECTOR], 1, "%s: lowering CR8 delivers at once", topic);

    /* The other way round: the priority rises when the interrupt is already waiting. */
    apic_send(0, LOW_VECTOR);
    write_cr8(LOW_VECTOR >> 4);
    check_equal(irq_count_after(LOW_VECTOR, 100), 1, "%s: raising CR8 holds a request", topic);
    apic_write(APIC_TPR, 0);
    check(irq_spin_for(LOW_VECTOR, 2), "%s: lowering the TPR releases it", topic);
}

static void test_addressing(void)
{
    irq_watch(LOW_VECTOR);
    irq_watch(VECTOR_NMI);
    if (apic_current_mode() == XAPIC)
        apic_write(APIC_LDR, 1U << XAPIC_ID_SHIFT);
    apic_send(1, LOW_VECTOR);
    apic_send(2, APIC_LOGICAL | LOW_VECTOR);
    apic_send(0, APIC_TO_OTHERS << APIC_SHORTHAND_SHIFT | LOW_VECTOR);
    check_equal(irq_count_after(LOW_VECTOR, 100), 0, "%s: IPIs to others pass it by", topic);
    apic_send(1, APIC_LOGICAL | LOW_VECTOR);
    check(irq_spin_for(LOW_VECTOR, 1), "%s: a logical IPI arrives", topic);
    apic_send(UINT32_MAX, LOW_VECTOR);
    check(irq_spin_for(LOW_VECTOR, 2), "%s: a broadcast arrives", topic);
    apic_send(0, APIC_NMI << APIC_DELIVERY_SHIFT);
    check(WAIT_UNTIL(irq_counts[VECTOR_NMI] == 1), "%s: an NMI arrives while IF is clear", topic);
}

static bool timer_took(uint64_t start, unsigned periods)
{
    /* The slack is for the rounding of the TSC's rate. */
    return irq_times[TIMER_VECTOR] - start >= time_ticks(periods * (PERIOD_US - 2ULL));
}

static uint64_t timer_start(uint32_t mode)
{
    irq_watch(TIMER_VECTOR);
    apic_write(APIC_LVT_TIMER, mode | TIMER_VECTOR);
    apic_write(APIC_TIMER_DIVIDE, DIVIDE_BY_16);

    uint64_t start = rdtsc();

    apic_write(APIC_TIMER_INITIAL, PERIOD_US * BUS_MHZ / 16);
    return start;
}

static void test_counting_timer(void)
{
    uint64_t start = timer_start(0);

    check(irq_spin_for(TIMER_VECTOR, 1) && timer_took(start, 1),
          "%s: a one-shot fires, and not early", topic);
    check_equal(irq_count_after(TIMER_VECTOR, 2 * PERIOD_US), 1, "%s: only once", topic);
    check_equal(apic_read(APIC_TIMER_CURRENT), 0, "%s: its count stays at 0", topic);

    start = timer_start(APIC_TIMER_PERIODIC);
    if (irq_spin_for(TIMER_VECTOR, 5))
        irq_halt_for(TIMER_VECTOR, 10);
    check(irq_counts[TIMER_VECTOR] >= 10 && timer_took(start, irq_counts[TIMER_VECTOR]),
          "%s: a periodic timer ticks, and not too often", topic);
    apic_write(APIC_TIMER_INITIAL, 0);

    timer_start(APIC_MASKED);
    check(WAIT_UNTIL(apic_read(APIC_TIMER_CURRENT) == 0), "%s: a masked timer counts", topic);
    apic_write(APIC_LVT_TIMER, TIMER_VECTOR);
    check_equal(irq_count_after(TIMER_VECTOR, PERIOD_US), 0, "%s: and never fires", topic);
}

static void test_timer_rate(void)
{
    apic_write(APIC_TIMER_DIVIDE, DIVIDE_BY_16);

    uint64_t outer = rdtsc();

    apic_write(APIC_TIMER_INITIAL, UINT32_MAX);

    uint64_t inner = rdtsc();

    time_delay(PERIOD_US);
    inner = rdtsc() - inner;

    uint64_t microseconds = (UINT32_MAX - apic_read(APIC_TIMER_CURRENT)) * 16ULL / BUS_MHZ;

    check_within(microseconds, inner * 1000 / time_tsc_khz() - 2,
                 (rdtsc() - outer) * 1000 / time_tsc_khz() + 2, "%s: the bus runs at 1 GHz", topic);
    apic_write(APIC_TIMER_INITIAL, 0);
}

static void test_deadline_timer(void)
{
    uint64_t deadline = rdtsc() + time_ticks(PERIOD_US);

    irq_watch(TIMER_VECTOR);
    apic_write(APIC_LVT_TIMER, APIC_TIMER_TSC_DEADLINE | TIMER_VECTOR);
    wrmsr(MSR_TSC_DEADLINE, deadline);
    irq_halt_for(TIMER_VECTOR, 1);
    check(irq_times[TIMER_VECTOR] >= deadline, "%s: a deadline ends a halt, and not early", topic);
    check_equal(rdmsr(MSR_TSC_DEADLINE), 0, "%s: and then reads 0", topic);

    wrmsr(MSR_TSC_DEADLINE, 1);
    check(irq_spin_for(TIMER_VECTOR, 2), "%s: a deadline in the past fires", topic);
    wrmsr(MSR_TSC_DEADLINE, UINT64_MAX);
    check_equal(irq_count_after(TIMER_VECTOR, PERIOD_US), 2, "%s: the last one does not", topic);
    check_equal(rdmsr(MSR_TSC_DEADLINE), UINT64_MAX, "%s: and reads back", topic);
    apic_write(APIC_LVT_TIMER, APIC_MASKED);
    check_equal(rdmsr(MSR_TSC_DEADLINE), 0, "%s: leaving the mode disarms it", topic);
}

static void test_msrs(void)
{
    bool x2apic = apic_current_mode() == X2APIC;

    irq_watch(LOW_VECTOR);
    check_equal(FAULT_OF(wrmsr(MSR_X2APIC_FIRST + APIC_SELF_IPI, LOW_VECTOR)),
                x2apic ? NO_FAULT : VECTOR_GP, "%s: the MSRs exist in x2APIC mode only", topic);
    check_equal(irq_count_after(LOW_VECTOR, 100), x2apic, "%s: and so does SELF IPI", topic);
    check_equal(FAULT_OF(rdmsr(MSR_X2APIC_FIRST + APIC_EOI)), VECTOR_GP,
                "%s: the EOI MSR cannot be read", topic);
    check_equal(FAULT_OF(wrmsr(MSR_X2APIC_FIRST + APIC_TPR, BIT(8))), VECTOR_GP,
                "%s: a reserved bit of an MSR faults", topic);
}

void test_apic(enum apic_mode mode)
{
    topic = mode == XAPIC ? "xapic" : "x2apic";
    apic_enable(mode);
    test_order();
    test_task_priority();
    test_addressing();
    test_counting_timer();
    test_timer_rate();
    test_deadline_timer();
    test_msrs();
}
