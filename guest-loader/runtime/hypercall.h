/* Calls into the hypervisor. The loader's pointers are guest-physical, and pass as they are. */
#pragma once

#include "ephor/control.h"
#include "ephor/hypercall.h"
#include "lib/base.h"

extern bool hypercall_is_vmmcall;

void hypercall_init(void);

static inline int64_t hypercall(enum ephor_control_call call, uint64_t first, uint64_t second,
                                uint64_t third, uint64_t fourth)
{
    int64_t result = call;

    if (hypercall_is_vmmcall)
        __asm__ volatile("vmmcall"
                         : "+a"(result)
                         : "D"(first), "S"(second), "d"(third), "c"(fourth)
                         : "memory");
    else
        __asm__ volatile("vmcall"
                         : "+a"(result)
                         : "D"(first), "S"(second), "d"(third), "c"(fourth)
                         : "memory");
    return result;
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

/* An ephor_error in words. */
const char *hypercall_error_text(int64_t error);
