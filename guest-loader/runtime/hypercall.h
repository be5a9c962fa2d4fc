/* Calls into the hypervisor. The loader's pointers are guest-physical, and pass as they are. */
#pragma once

#include "ephor/control.h"
#include "ephor/hypercall.h"
#include "lib/hypercall_instruction.h"

extern bool hypercall_is_vmmcall;

void hypercall_init(void);

static inline int64_t hypercall(enum ephor_control_call call, uint64_t first, uint64_t second,
                                uint64_t third, uint64_t fourth)
{
    return hypercall_by(hypercall_is_vmmcall, call, first, second, third, fourth);
}

/* For the calls that take (buffer, size) or (id, buffer, size): how many bytes were moved. */
size_t hypercall_move(enum ephor_control_call call, void *buffer, size_t size);
size_t hypercall_move_for(enum ephor_control_call call, uint32_t id, void *buffer, size_t size);

/* Each gives zeros for what does not exist. Memory that has been claimed is not free. */
struct ephor_machine_status hypercall_machine_status(void);
struct ephor_partition_status hypercall_partition_status(uint32_t id);
struct ephor_vcpu_stats hypercall_vcpu_stats(uint32_t id, unsigned vcpu);

/* Whether none of a partition's vCPUs is awake. */
bool hypercall_all_asleep(uint32_t id, unsigned vcpus);

/* These have nothing to report: they fail only for a partition that is gone, or has not started. */
void hypercall_post_work(uint32_t id, unsigned vcpu);
void hypercall_post_notice(uint32_t id);

/* False if the partition's run has ended. */
bool hypercall_pause(uint32_t id);

/* Up to EPHOR_MAX_COPY bytes of a partition's RAM. Each returns 0 or an ephor_error. */
int64_t hypercall_read_memory(uint32_t id, uint64_t gpa, void *to, size_t size);
int64_t hypercall_write_memory(uint32_t id, uint64_t gpa, const void *from, size_t size);

/* For a balloon. A restore leaves free the memory that has been claimed. */
int64_t hypercall_release_memory(uint32_t id, uint64_t address, uint64_t size);
int64_t hypercall_settle_memory(uint32_t id);
int64_t hypercall_restore_memory(uint32_t id, uint64_t address, uint64_t size);

/* An ephor_error in words. */
const char *hypercall_error_text(int64_t error);
