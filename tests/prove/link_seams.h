/* Goes after seams.h in the proof of link_calls, in which no link is usable. */
#pragma once

#include "hypervisor/paravirt/paravirt.h"

void link_note_question(const struct partition *partition, uint64_t number, uint32_t privilege);

/* The answer is a constant, so that cbmc skips what only a usable link leads to. */
#define link_is_usable(...) (link_note_question(__VA_ARGS__), false)
