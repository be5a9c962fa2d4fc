/* The rate of the TSC, and the timer. */
#include "guests/lacon/kernel/clock.h"

#include "drivers/apic.h"
#include "guests/lacon/kernel/log.h"
#include "guests/lacon/kernel/machine.h"
#include "guests/lacon/kernel/paravirt.h"
#include "guests/lacon/kernel/trap.h"
#include "lib/x86.h"

#define MEASUREMENTS_PER_SECOND 100
#define READING_TRIES           8

static uint64_t tsc_hz;
static uint64_t apic_hz;

/* Three clocks at one moment. */
struct reading {
    uint64_t tsc;
    uint32_t counter;
    uint32_t apic;
};

/* An SMI or a hypervisor may come between the clocks, so keep the quickest of several tries. */
static struct reading read_clocks(const struct counter *counter)
{
    struct reading best = {0};
    uint64_t quickest = UINT64_MAX;

    for (unsigned i = 0; i < READING_TRIES; i++) {
        struct reading reading = {.tsc = rdtsc()};
        uint64_t duration;

        reading.counter = counter->read();
        reading.apic = apic_read(APIC_TIMER_CURRENT);
        duration = rdtsc() - reading.tsc;
        if (duration < quickest) {
            quickest = duration;
            best = reading;
        }
    }
    return best;
}

static void measure_rates(const struct counter *counter)
{
    struct reading first;
    struct reading last;
    uint32_t counted;

    apic_write(APIC_TIMER_INITIAL, UINT32_MAX);
    first = read_clocks(counter);
    do {
        last = read_clocks(counter);
        counted = (last.counter - first.counter) & counter->mask;
    } while (counted < counter->hz / MEASUREMENTS_PER_SECOND);
    apic_write(APIC_TIMER_INITIAL, 0);
    tsc_hz = multiply_divide(last.tsc - first.tsc, counter->hz, counted);
    apic_hz = multiply_divide(first.apic - last.apic, counter->hz, counted);
}

void clock_init(void)
{
    struct counter counter;

    if (paravirt_is_on()) {
        tsc_hz = paravirt_info.tsc_hz;
        return;
    }
    if (!machine_find_counter(&counter))
        panic("no PM timer, HPET or PIT to measure time against");
    measure_rates(&counter);
    apic_write(APIC_LVT_TIMER, TRAP_TIMER);
}

uint64_t clock_ticks(uint64_t nanoseconds)
{
    return multiply_divide(nanoseconds, tsc_hz, NS_PER_SECOND);
}

uint64_t clock_nanoseconds(uint64_t ticks)
{
    return multiply_divide(ticks, NS_PER_SECOND, tsc_hz);
}

void clock_set_timer(uint64_t deadline)
{
    uint64_t count;

    if (paravirt_is_on()) {
        paravirt_call(EPHOR_CALL_TIMER_SET, deadline, 0, 0, 0);
        return;
    }
    count = multiply_divide(deadline - min_u64(deadline, rdtsc()), apic_hz, tsc_hz);
    apic_write(APIC_TIMER_INITIAL, (uint32_t)min_u64(count, UINT32_MAX - 1) + 1);
}
