/* The machine's sources of entropy. */
#pragma once

#include "guest-loader/random/generator.h"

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

/* Mixes in what can be had at once, so that two copies of a generator part. On any vCPU. */
void random_stir(struct generator *generator);
