/* The boot option selftest=, which provokes a fault to show that it is caught and reported. */
#pragma once

#include "ephor/vcpu_state.h"

void selftest_run(void);

/* For selftest=entry: makes the state in which the loader starts illegal. */
void selftest_spoil(struct ephor_vcpu_state *state);
