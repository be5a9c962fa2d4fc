/*
 * How the sandbox waits. It does one *job* at a time that needs to, such as an enumeration or a
 * reset. Keys and disk requests need no waits, so they are served during the pauses of that job.
 */
#pragma once

#include "lib/base.h"

/* Pauses for up to a millisecond and returns true, unless the deadline has passed. */
bool pause_until(uint64_t deadline);

void pause_for(uint64_t milliseconds);
