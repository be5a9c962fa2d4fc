/*
 * How the sandbox waits. It runs one blocking operation at a time, such as an enumeration or a
 * reset. Keys and disk requests never block, so they are served during that operation's pauses.
 */
#pragma once

#include "lib/base.h"

/* Pauses for up to a millisecond and returns true, unless the deadline has passed. */
bool pause_until(uint64_t deadline);

void pause_for(uint64_t milliseconds);
