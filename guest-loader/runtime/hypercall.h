/*
 * Calls into the hypervisor: those of lib/control.h, and a few that are built on them. The loader's
 * pointers are guest-physical, and pass as they are.
 */
#pragma once

#include "lib/control.h"

extern bool hypercall_is_vmmcall;

void hypercall_init(void);

/*
 * Wraps a call that can fail only through a bug, or with E_STATE because a run has just ended. A
 * failure gives 0, and the main loop logs a bug. For any vCPU.
 */
#define EXPECT(call) hypercall_expect(call, __func__)
uint64_t hypercall_expect(int64_t result, const char *function);

/* The function in which an EXPECT() has failed since the last call, or NULL. */
const char *hypercall_take_surprise(void);

/* In bytes. Memory that has been claimed is not free. */
uint64_t hypercall_free_memory(void);

/* Each gives zeros for what does not exist. */
struct ephor_partition_status hypercall_partition_status(uint32_t id);
struct ephor_vcpu_stats hypercall_vcpu_stats(uint32_t id, unsigned vcpu);

/* Whether none of a partition's vCPUs is awake. */
bool hypercall_all_asleep(uint32_t id, unsigned vcpus);

/* Does nothing for a partition that is gone, or has not started. The loader's id wakes it. */
void hypercall_post_work(uint32_t id, unsigned vcpu);

/* An ephor_error in words. */
const char *hypercall_error_text(int64_t error);
