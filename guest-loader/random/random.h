/* The machine's sources of entropy. */
#pragma once

#include "lib/generator.h"

/*
 * Gives a generator a key of its own. Returns false if the machine has no source that can be
 * trusted. Main vCPU only; without RDRAND, the first call takes some milliseconds.
 */
MUST_CHECK bool random_seed(struct generator *generator);

/*
 * Bytes that no other call gives, on any machine. Where random_seed() fails they could be guessed,
 * and only `time_of_day` and the TSC set them apart from another boot's. Main vCPU only.
 */
void random_unique(void *data, size_t size, uint64_t time_of_day);

/* Whether the CPU has RDRAND. Valid only after random_seed(). */
bool random_has_rdrand(void);
