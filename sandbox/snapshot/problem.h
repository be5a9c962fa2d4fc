/* Why a request of the snapshot or the archive sandbox has failed. */
#pragma once

#include "sandbox/api/archive.h"

/* At the start of a request: empties the exchange's text, which problem_set() will write. */
void problem_begin(char text[SNAPSHOT_PROBLEM_SIZE]);

/* Keeps the first reason, and returns false. */
bool problem_set(const char *pattern, ...) PRINTF(1, 2);
