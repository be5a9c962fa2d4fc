/* Measures one clock against another. */
#include "drivers/calibrate.h"

#include "lib/x86.h"

#define SAMPLE_TRIES 32

/* An SMI may fall between the two clocks' readings, so keep the closest pair of many. */
struct calibrate_sample calibrate_take_sample(uint32_t (*read)(void))
{
    struct calibrate_sample best = {0};
    uint64_t tightest = UINT64_MAX;

    for (unsigned i = 0; i < SAMPLE_TRIES; i++) {
        uint64_t before = rdtsc();
        uint32_t count = read();
        uint64_t spread = rdtsc() - before;

        if (spread < tightest) {
            tightest = spread;
            best = (struct calibrate_sample){before + spread / 2, count};
        }
    }
    return best;
}

uint64_t calibrate_tsc(const struct counter *counter, unsigned milliseconds)
{
    struct calibrate_sample first = calibrate_take_sample(counter->read);
    struct calibrate_sample last;

    while (((counter->read() - first.count) & counter->mask) < counter->hz * milliseconds / 1000)
        continue;
    last = calibrate_take_sample(counter->read);
    return multiply_divide(last.tsc - first.tsc, counter->hz,
                           (last.count - first.count) & counter->mask);
}
