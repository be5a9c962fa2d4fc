/* Watches every clock for a step backwards, and keeps two timers ticking. */
#include "device-model/pc/hpet.h"
#include "lib/calendar.h"
#include "lib/pit_bits.h"
#include "tests/guests/runtime/kvm.h"
#include "tests/guests/traveller/traveller.h"

#define TICK_NS        4000000
#define DEADLINE_TICKS 20000000
#define PIT_RATE       0x34  /* channel 0, both bytes, mode 2 */
#define PIT_TICKS      11932 /* 10 ms */
#define PM_TIMER_KHZ   3580
#define HPET_PERIOD    (HPET_HZ / 25)
#define HPET_SLACK_NS  (100 * NS_PER_MS) /* the clocks do not stop at the same moment */
#define CMOS_INDEX     0x70
#define CMOS_DATA      0x71
#define CMOS_SCRATCH   0x40
#define CMOS_MARK      0x5a

static volatile struct kvm_time kvm;
static volatile struct kvm_wall_clock wall;
static volatile uint64_t apic_ticks;
static volatile uint64_t pit_ticks;

static uint64_t last_ns;
static uint64_t last_tsc;
static uint32_t last_pm;
static uint64_t longest_step;
static uint64_t pm_ticks;
static uint64_t first_ns;
static uint64_t last_hpet;
static bool is_pit_replaced;

static void count_tick(struct trap_frame *frame)
{
    *(frame->vector == VECTOR_PIT ? &pit_ticks : &apic_ticks) += 1;
    apic_eoi();
}

static uint64_t kvm_now(void)
{
    uint32_t version;
    uint64_t now;

    do {
        version = kvm.version;
        now = kvm_time_at(&kvm, rdtsc());
    } while (version % 2 || version != kvm.version);
    return now;
}

static uint8_t read_cmos(uint8_t index)
{
    outb(CMOS_INDEX, index);
    return inb(CMOS_DATA);
}

/* Of the day. */
static unsigned rtc_seconds(void)
{
    unsigned seconds;
    unsigned total;

    do {
        seconds = bcd_decode(read_cmos(0));
        total = (bcd_decode(read_cmos(4)) * 60 + bcd_decode(read_cmos(2))) * 60 + seconds;
    } while (seconds != bcd_decode(read_cmos(0)));
    return total;
}

static volatile uint64_t *hpet(unsigned offset)
{
    return (volatile uint64_t *)(HPET_ADDRESS + offset);
}

/* With the option "hpet", IRQ 0 comes from there, at a quarter of the rate of the PIT. */
static void start_hpet(void)
{
    is_pit_replaced = option_given("hpet");
    if (is_pit_replaced) {
        *hpet(HPET_TIMER(0) + HPET_TIMER_CONFIG) =
            HPET_INT_ENB_CNF | HPET_TYPE_CNF | HPET_VAL_SET_CNF;
        *hpet(HPET_TIMER(0) + HPET_TIMER_COMPARATOR) = HPET_PERIOD;
    }
    *hpet(HPET_CONFIG) = HPET_ENABLE_CNF | (is_pit_replaced ? HPET_LEG_RT_CNF : 0);
}

/* The HPET was started after kvm-clock, and stands still with it. */
static void step_hpet(void)
{
    uint64_t count = *hpet(HPET_COUNTER);
    uint64_t ns = count * NS_PER_US / (HPET_HZ / 1000000);

    insist(count >= last_hpet, "the HPET went back");
    insist(ns <= kvm_now() + HPET_SLACK_NS, "the HPET ran on");
    insist(!is_pit_replaced || pit_ticks <= count / HPET_PERIOD, "the PIT is not cut off");
    last_hpet = count;
}

static void start_apic_timer(void)
{
    apic_write(APIC_LVT_TIMER, VECTOR_APIC_TIMER | APIC_TIMER_PERIODIC);
    apic_write(APIC_TIMER_INITIAL, TICK_NS);
}

void clocks_start(void)
{
    wrmsr(MSR_KVM_SYSTEM_TIME, (uintptr_t)&kvm | KVM_MSR_ENABLED);
    outb(CMOS_INDEX, CMOS_SCRATCH);
    outb(CMOS_DATA, CMOS_MARK);
    trap_set_handler(VECTOR_APIC_TIMER, count_tick);
    trap_set_handler(VECTOR_PIT, count_tick);
    start_hpet();
    ioapic_route_irq(0, VECTOR_PIT);
    outb(PIT_CONTROL_PORT, PIT_RATE);
    outb(PIT_COUNTER_PORT, PIT_TICKS & UINT8_MAX);
    outb(PIT_COUNTER_PORT, PIT_TICKS >> 8);
    apic_write(APIC_TIMER_DIVIDE, APIC_DIVIDE_BY_1);
    start_apic_timer();
    first_ns = last_ns = kvm_now();
    last_pm = inl(PM_PORT + PM_TIMER);
}

void clocks_step(void)
{
    uint64_t now = kvm_now();
    uint64_t tsc = rdtsc();
    uint32_t pm = inl(PM_PORT + PM_TIMER);

    insist(now >= last_ns, "kvm-clock went back");
    insist(tsc >= last_tsc, "the TSC went back");
    insist((int32_t)(pm - last_pm) >= 0, "the PM timer went back");
    longest_step = max_u64(longest_step, now - last_ns);
    pm_ticks += pm - last_pm;
    last_ns = now;
    last_tsc = tsc;
    last_pm = pm;
    step_hpet();
}

/* With the option "deadline": a deadline is met in time by the TSC, whatever its rate. */
static void check_deadline(void)
{
    uint64_t deadline = rdtsc() + DEADLINE_TICKS;
    uint64_t before;

    apic_write(APIC_LVT_TIMER, VECTOR_APIC_TIMER | APIC_TIMER_TSC_DEADLINE);
    interrupts_poll();
    before = apic_ticks;
    wrmsr(MSR_TSC_DEADLINE, deadline);
    while (apic_ticks == before)
        interrupts_wait();
    insist(rdtsc() - deadline < DEADLINE_TICKS / 4, "a deadline");
    start_apic_timer();
}

/* Times are in milliseconds. `boot` is the time of day at which kvm-clock would have been 0. */
void clocks_report(void)
{
    insist(read_cmos(CMOS_SCRATCH) == CMOS_MARK, "CMOS memory");
    wrmsr(MSR_KVM_WALL_CLOCK, (uintptr_t)&wall);
    if (option_given("deadline"))
        check_deadline();
    print(" tsc=%lu", last_tsc);
    print(" uptime=%lu longest=%lu first=%lu pm=%lu boot=%lu rtc=%u apic=%lu pit=%lu",
          last_ns / NS_PER_MS, longest_step / NS_PER_MS, first_ns / NS_PER_MS,
          pm_ticks / PM_TIMER_KHZ, wall.seconds * 1000UL + wall.nanoseconds / NS_PER_MS,
          rtc_seconds(), apic_ticks, pit_ticks);
}
