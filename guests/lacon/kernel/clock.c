/* The rate of the TSC, and the timer. */
#include "guests/lacon/kernel/clock.h"

#include "drivers/apic.h"
#include "drivers/calibrate.h"
#include "guests/lacon/kernel/log.h"
#include "guests/lacon/kernel/machine.h"
#include "guests/lacon/kernel/paravirt.h"
#include "guests/lacon/kernel/trap.h"
#include "lib/x86.h"

#define CALIBRATION_MS 10

static uint64_t tsc_hz;
static uint64_t apic_hz;

void clock_init(void)
{
    struct counter counter;

    if (paravirt_is_on()) {
        tsc_hz = paravirt_info.tsc_hz;
        return;
    }
    if (!machine_find_counter(&counter))
        panic("no PM timer, HPET or PIT to measure time against");
    tsc_hz = calibrate_tsc(&counter, CALIBRATION_MS);
    apic_hz = calibrate_apic_timer(tsc_hz);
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
