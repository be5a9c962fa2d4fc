/* The only instructions that touch the window on the guest's memory. They are in window.asm. */
#pragma once

#include "lib/base.h"

/* Each returns true, unless an access misses: window_missed() then returns in its place. */
bool window_move(void *to, const void *from, size_t size);
bool window_move_16_bits(void *to, const void *from);
bool window_move_64_bits(void *to, const void *from);
bool window_move_128_bits(void *to, const void *from);
bool window_missed(void);

/* Likewise, but also false if the word does not hold `old`. */
bool window_replace(uint64_t *word, uint64_t old, uint64_t value);
