/* Tries out an instruction that a CPU offers, but may get wrong. */
#pragma once

#include "lib/base.h"

/*
 * Whether CMPXCHG16B, which the CPU must have, leaves the other flags alone. In QEMU 7.2 it sets
 * any of them at random, and Linux 6.12, whose allocator relies on it, then crashes in many boots.
 */
bool probe_cmpxchg16b(void);
