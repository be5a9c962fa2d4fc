/* Tries out an instruction that a CPU offers, but may get wrong. */
#pragma once

#include "lib/base.h"

/*
 * Whether CMPXCHG16B, which the CPU must have, changes no flag but ZF. QEMU 7.2 sets the others at
 * random, and Linux 6.12, whose allocator relies on them, then crashes in many boots.
 */
bool probe_cmpxchg16b(void);
