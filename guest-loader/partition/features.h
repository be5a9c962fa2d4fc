/* What CPUID tells a guest, and which defences the CPU needs. A sandbox works both out
 * (sandbox/api/cpu.h). */
#pragma once

#include "config/config.h"

/* Chooses the defences, and logs them. No guest can be created until this has succeeded. */
void features_defend(bool enable);

/* What features_defend() was told. */
extern bool features_are_defended;

/* Gives a new partition the table of its baseline. Fails if the machine does not reach that. */
MUST_CHECK bool features_give(uint32_t id, const struct config_partition *config, uint64_t ram_end,
                              struct config_error *error);
