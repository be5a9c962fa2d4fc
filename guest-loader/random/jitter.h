/* Entropy from how much the time of a fixed loop varies, for CPUs that have no RDRAND. */
#pragma once

#include "lib/generator.h"

/*
 * Mixes thousands of the durations that `measure` gives into the generator. Returns whether they
 * varied enough to count as 256 bits. On an emulator that counts instructions, they do not.
 */
MUST_CHECK bool jitter_collect(struct generator *generator, uint64_t (*measure)(void));
