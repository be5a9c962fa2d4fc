/*
 * What a virtual device does to its partition: each is the hypercall that it names. Tests on the
 * host link tests/unit/virtio/fake_guest.c in place of guest.c.
 */
#pragma once

#include "ephor/control.h"
#include "ephor/hypercall.h"
#include "lib/base.h"

/* MEMORY_COPY. Returns whether it made all of them. */
MUST_CHECK bool guest_copy(uint32_t id, const struct ephor_copy *copies, unsigned count);

/* TASK_TRANSLATE */
int64_t guest_translate(uint32_t id, uint32_t linear, unsigned access);

void guest_send_msi(uint32_t id, uint64_t address, uint32_t data);
void guest_post_work(uint32_t id, unsigned vcpu);
void guest_post_notice(uint32_t id);

int64_t guest_release_memory(uint32_t id, uint64_t address, uint64_t size);
int64_t guest_settle_memory(uint32_t id);
int64_t guest_restore_memory(uint32_t id, uint64_t address, uint64_t size);
