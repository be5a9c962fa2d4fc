/* Measures one clock against another. */
#include "drivers/calibrate.h"

#include "drivers/apic.h"
#include "lib/x86.h"

#define SAMPLE_TRIES    32
#define APIC_MEASURE_MS 5

struct sample {
    uint64_t tsc;
    uint32_t count;
};

/* An SMI may fall between the two clocks' readings, so keep the closest pair of many. */
static struct sample take_sample(uint32_t (*read)(void))
{
    struct sample best = {0};
    uint64_t tightest = UINT64_MAX;

    for (unsigned i = 0; i < SAMPLE_TRIES; i++) {
        uint64_t before = rdtsc();
        uint32_t count = read();
        uint64_t spread = rdtsc() - before;

        if (spread < tightest) {
            tightest = spread;
            best = (struct sample){before + spread / 2, count};
        }
    }
    return best;
}

uint64_t calibrate_tsc(const struct counter *counter, unsigned milliseconds)
{
    struct sample first = take_sample(counter->read);
    struct sample last;

    while (((counter->read() - first.count) & counter->mask) < counter->hz * milliseconds / 1000)
        continue;
    last = take_sample(counter->read);
    return multiply_divide(last.tsc - first.tsc, counter->hz,
                           (last.count - first.count) & counter->mask);
}

static uint32_t read_apic_timer(void)
{
    return apic_read(APIC_TIMER_CURRENT);
}

uint64_t calibrate_apic_timer(uint64_t tsc_hz)
{
    struct sample first;
    struct sample last;

    apic_write(APIC_TIMER_INITIAL, UINT32_MAX);
    first = take_sample(read_apic_timer);
    spin_for(tsc_hz * APIC_MEASURE_MS / 1000);
    last = take_sample(read_apic_timer);
    apic_write(APIC_TIMER_INITIAL, 0);
    return multiply_divide(first.count - last.count, tsc_hz, last.tsc - first.tsc);
}
