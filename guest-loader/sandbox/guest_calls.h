/* The control calls that a sandbox may make on its partition. */
#pragma once

#include "guest-loader/sandbox/sandbox.h"

/*
 * Checks one, and passes it on. It waits where the hypervisor says E_AGAIN. The partition that the
 * sandbox names is ignored: the call is always about its own.
 */
int64_t guest_calls_serve(const struct sandbox *box, uint64_t call, const uint64_t arguments[4]);
