/* What the hypervisor does to save time must not show: timers raised ahead, and skipped EOIs. */
#include "tests/guests/cpu/topics.h"
#include "tests/guests/runtime/kvm.h"

#define VECTOR_LOW  0x41
#define VECTOR_HIGH 0x81
#define TO_SELF     (APIC_TO_SELF << APIC_SHORTHAND_SHIFT)

#define ROUNDS      64
#define TIMER_TICKS 5000

static volatile unsigned count;
static volatile uint64_t arrival;
static volatile uint32_t eoi_flags;
static volatile unsigned skipped;
static void (*volatile in_handler)(void);

static void note_arrival(struct trap_frame *frame)
{
    (void)frame;
    arrival = rdtsc();
    apic_eoi();
}

/* A halted vCPU has the longer way, so rounds of either kind leave the other a wrong lead. */
static void check_never_early(void)
{
    unsigned early = 0;

    trap_set_handler(VECTOR_LOW, note_arrival);
    apic_write(APIC_LVT_TIMER, APIC_TIMER_TSC_DEADLINE | VECTOR_LOW);
    for (unsigned round = 0; round < 2 * ROUNDS; round++) {
        uint64_t deadline = rdtsc() + TIMER_TICKS + round;

        arrival = 0;
        wrmsr(MSR_TSC_DEADLINE, deadline);
        if (round < ROUNDS)
            interrupts_wait();
        interrupts_enable();
        while (!arrival)
            continue;
        interrupts_disable();
        early += arrival < deadline;
    }
    check_equal(early, 0, "shortcuts: no timer is early");
    apic_write(APIC_LVT_TIMER, APIC_MASKED);
}

/* As Linux does it. */
static void end_lazily(struct trap_frame *frame)
{
    void (*action)(void) = in_handler;
    bool may_skip;

    (void)frame;
    count++;
    in_handler = NULL;
    if (action)
        action();
    __asm__ volatile("btrl $0, %0" : "+m"(eoi_flags), "=@ccc"(may_skip));
    skipped += may_skip;
    if (!may_skip)
        apic_eoi();
}

static void send_low(void)
{
    apic_send(0, TO_SELF | VECTOR_LOW);
}

static void take(unsigned vector, void (*action)(void))
{
    count = 0;
    skipped = 0;
    in_handler = action;
    apic_send(0, TO_SELF | vector);
    interrupts_poll();
    interrupts_poll();
}

static void check_lazy_eoi(void)
{
    trap_set_handler(VECTOR_LOW, end_lazily);
    trap_set_handler(VECTOR_HIGH, end_lazily);
    check(cpuid(KVM_CPUID_FEATURES, 0).eax & KVM_FEATURE_PV_EOI, "shortcuts: lazy EOI is offered");
    wrmsr(MSR_KVM_EOI, (uintptr_t)&eoi_flags | KVM_MSR_ENABLED);

    take(VECTOR_LOW, NULL);
    check(count == 1 && skipped == 1, "shortcuts: a lone interrupt needs no EOI");
    check_equal(apic_read(APIC_ISR + VECTOR_LOW / 32), 0, "shortcuts: it is out of service");
    take(VECTOR_HIGH, send_low);
    check(count == 2 && skipped == 1, "shortcuts: one that comes meanwhile makes it needed");
    send_low();
    take(VECTOR_HIGH, NULL);
    check(count == 2 && skipped == 1, "shortcuts: so does one that was waiting");

    wrmsr(MSR_KVM_EOI, 0);
    take(VECTOR_LOW, NULL);
    check(count == 1 && skipped == 0, "shortcuts: lazy EOI can be turned off");
}

void shortcuts_check(void)
{
    check_never_early();
    check_lazy_eoi();
}
