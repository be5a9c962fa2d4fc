/* The instructions that the hypervisor leaves to the device model. See ephor/emulation.h. */
#pragma once

#include "ephor/emulation.h"
#include "ephor/model.h"
#include "lib/base.h"

/* The most iterations of a REP instruction in one request. */
#define EMULATE_MAX_ITERATIONS 64

/* Fetches the instruction, carries it out, and fills in the answer. */
void emulate_serve(struct ephor_emulation *request);

/*
 * The program around the emulator defines these. The first reaches any port or device memory. The
 * second says whether a REP instruction has run for long enough.
 */
void emulate_access_device(struct ephor_request *request);
bool emulate_should_pause(void);
