/*
 * Named checks, for the first CPU. Each prints "ok NAME" or "FAIL NAME: DETAIL". The name is a
 * printf pattern. tests/system/harness/checks.py reads the lines.
 */
#pragma once

#include "lib/base.h"

/* Each returns whether it passed. */
bool check(bool passed, const char *name, ...) PRINTF(2, 3);
bool check_equal(uint64_t actual, uint64_t expected, const char *name, ...) PRINTF(3, 4);
bool check_within(uint64_t actual, uint64_t low, uint64_t high, const char *name, ...) PRINTF(4, 5);

unsigned check_failures(void);

/* Prints "checks: N passed, N failed", if there were any. */
void check_summary(void);
