/* The control calls that a sandbox may make on its partition. */
#pragma once

#include "guest-loader/sandbox/sandbox.h"

/*
 * Checks a control call and passes it on, repeating it after E_AGAIN. The call always applies to
 * `box->guest`, whatever partition the sandbox names.
 */
int64_t guest_calls_serve(const struct sandbox *box, uint64_t call, const uint64_t arguments[4]);
