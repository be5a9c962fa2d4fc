/*
 * What test kernels written for QEMU expect of its pc-testdev and isa-debug-exit. A partition has
 * it only with `test-device = yes`.
 */
#pragma once

#include "ephor/control.h"
#include "lib/base.h"

/* Scratch memory, which is plain RAM outside the memory map. */
#define TEST_DEVICE_MEMORY      0xff000000ULL
#define TEST_DEVICE_MEMORY_SIZE (64 * KIB)

struct test_device {
    bool present;
    bool exited;
    uint32_t scratch;
    uint32_t lines; /* a bit for each interrupt line that it holds high */
};

/* Serves a port request, if it is for this device. */
bool test_device_access(struct test_device *device, struct ephor_request *request);
