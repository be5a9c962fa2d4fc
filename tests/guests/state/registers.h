/* Fills the vector, debug and model-specific registers with known values, and compares them. */
#pragma once

#include "tests/guests/runtime/runtime.h"

/* Makes the "clean:" checks. It must come first. */
void registers_check_clean(void);

/* Every bit differs between odd and even seeds. An odd one enables AVX, so XCR0 differs too. */
void registers_init(uint64_t seed);

void registers_fill(unsigned round);

/* Counts the differences from registers_fill(), for the "kept:" checks that the last one makes. */
void registers_compare(unsigned round);
void registers_check_kept(void);
