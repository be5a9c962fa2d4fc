/* A generator of random bytes: ChaCha20 (RFC 8439), with a key that every use replaces. */
#pragma once

#include "lib/base.h"

#define GENERATOR_KEY_WORDS 8

/* Plain data. Zeroed, it is predictable until secrets have been mixed in. */
struct generator {
    uint32_t key[GENERATOR_KEY_WORDS];
};

/* Makes the key depend on two more words. No input makes it easier to guess. */
void generator_mix(struct generator *generator, uint64_t first, uint64_t second);

/* Gives random bytes. The generator's state afterwards reveals nothing about them. */
void generator_fill(struct generator *generator, void *data, size_t size);
