/* The instructions that the hypervisor leaves to the device model. See ephor/emulation.h. */
#pragma once

#include "device-model/pc/device.h"
#include "ephor/emulation.h"
#include "ephor/model.h"
#include "lib/base.h"

/* The most iterations of a REP instruction in one request, besides those done in bulk. */
#define EMULATE_MAX_ITERATIONS 64

/* Fetches the instruction, carries it out, and fills in the answer. */
void emulate_serve(struct ephor_emulation *request);

/*
 * The program around the emulator defines these. The first reaches any port or device memory. The
 * second is a device's access_string(). The third says whether a REP instruction has run for long
 * enough.
 */
void emulate_access_device(struct ephor_request *request);
uint32_t emulate_access_string(const struct pc_string *string);
bool emulate_should_pause(void);
