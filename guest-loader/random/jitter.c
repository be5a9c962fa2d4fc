/*
 * Entropy from timing. A duration counts only if it differs from the few before it, and its change
 * from the last one differs from the previous change. So a constant, a short cycle and a ramp count
 * for nothing.
 */
#include "guest-loader/random/jitter.h"

/* Each duration that counts is credited with an eighth of a bit. */
#define NEEDED  (256 * 8)
#define TRIES   (16 * NEEDED)
#define HISTORY 4

static bool is_new(const uint64_t last[HISTORY], uint64_t duration)
{
    for (unsigned i = 0; i < HISTORY; i++) {
        if (duration == last[i])
            return false;
    }
    return duration - last[0] != last[0] - last[1];
}

bool jitter_collect(struct generator *generator, uint64_t (*measure)(void))
{
    uint64_t last[HISTORY] = {0};
    unsigned counted = 0;

    for (unsigned tries = 0; tries < TRIES && counted < NEEDED; tries++) {
        uint64_t duration = measure();

        if (is_new(last, duration)) {
            generator_mix(generator, duration, tries);
            counted++;
        }
        for (unsigned i = HISTORY - 1; i > 0; i--)
            last[i] = last[i - 1];
        last[0] = duration;
    }
    return counted == NEEDED;
}
