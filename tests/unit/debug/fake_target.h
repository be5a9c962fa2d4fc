/* A target for the gdb stub on the host. It aborts if the stub breaks the terms of target.h. */
#pragma once

#include "sandbox/gdb/gdb.h"

#define FAKE_VCPUS       3
#define FAKE_MEMORY_BASE 0x1000 /* linear; no physical address has any */
#define FAKE_MEMORY_SIZE 0x1000

struct fake_target {
    bool stopped;
    bool attached;
    bool killed;
    bool has_avx;
    struct target_stop next_stop; /* what target_poll() gives, once */
    enum target_action actions[EPHOR_MAX_VCPUS];
    struct breakpoint breakpoint; /* the last one that was inserted, until it is removed */
    struct ephor_vcpu_image images[FAKE_VCPUS];
    uint8_t memory[FAKE_MEMORY_SIZE];
};

extern struct fake_target fake_target;

/* Sends `text` to the stub as a well-formed packet. */
void fake_send_packet(struct gdb *gdb, const char *text, size_t size);
