/* The handlers of hypercalls, and what they share. Their contracts are in include/ephor/. */
#pragma once

#include "hypervisor/assign/devices.h"
#include "hypervisor/model/model.h"
#include "hypervisor/paravirt/paravirt.h"
#include "hypervisor/partition/partition.h"

/* A hypercall, as its handler gets it. A handler returns the result, or CALL_REPEAT. */
struct call {
    struct vcpu *caller;
    struct partition *target; /* for a call whose first argument is a partition's id */
    uint64_t number;
    uint64_t arguments[4];
};

static inline bool call_target_is(const struct call *call, enum ephor_partition_state state)
{
    return partition_state(call->target) == state;
}

/* Copy from and to the caller's memory, all or nothing. The second returns 0 or E_INVALID. */
MUST_CHECK bool call_read(const struct call *call, uint64_t gpa, void *to, size_t size);
int64_t call_return(const struct call *call, uint64_t gpa, const void *from, size_t size);

/*
 * Reads the ephor_share that the second argument points to. False unless it lends whole pages that
 * the loader never frees.
 */
MUST_CHECK bool call_read_share(const struct call *call, struct ephor_share *share);

/* Whether a range is whole pages at which a partition may have memory. */
bool call_is_place_for_memory(const struct partition *partition, uint64_t gpa, uint64_t size);

/* Whether a host-physical range is whole pages that the hypervisor does not keep to itself. */
bool call_may_reach(uint64_t hpa, uint64_t size);

/* assign_calls.c */
int64_t call_iommu_prepare(const struct call *call);
int64_t call_iommu_enable(const struct call *call);
int64_t call_iommu_fault(const struct call *call);
int64_t call_domain_reserve(const struct call *call);
int64_t call_device_claim(const struct call *call);
int64_t call_device_listen(const struct call *call);
int64_t call_device_steer(const struct call *call);
int64_t call_message_open(const struct call *call);
int64_t call_bar_change(const struct call *call);

/* console_calls.c */
int64_t call_move_text(const struct call *call);

/* debug_calls.c */
int64_t call_debug_set(const struct call *call);
int64_t call_debug_status(const struct call *call);
int64_t call_trace_set(const struct call *call);

/* guest_calls.c */
int64_t call_from_guest(const struct call *call);

int64_t call_machine_status(const struct call *call);
int64_t call_host_map(const struct call *call);
int64_t call_set_mitigations(const struct call *call);
int64_t call_dma_allocate(const struct call *call);
int64_t call_service_create(const struct call *call);

/* memory_calls.c */
int64_t call_memory_add(const struct call *call);
int64_t call_memory_share(const struct call *call);
int64_t call_memory_copy(const struct call *call);
int64_t call_memory_balloon(const struct call *call);
int64_t call_memory_scan(const struct call *call);

/* model_calls.c */
int64_t call_model_map(const struct call *call);
int64_t call_model_start(const struct call *call);
int64_t call_model_command(const struct call *call);
int64_t call_sandbox_run(const struct call *call);
int64_t call_work_post(const struct call *call);

/* paravirt_calls.c */
int64_t call_set_privileges(const struct call *call);
int64_t call_set_links(const struct call *call);
int64_t call_close_channels(const struct call *call);

/* partition_calls.c */
int64_t call_partition_create(const struct call *call);
int64_t call_partition_schedule(const struct call *call);
int64_t call_partition_start(const struct call *call);
int64_t call_partition_status(const struct call *call);
int64_t partition_destroy(struct partition *partition);
int64_t call_vcpu_stats(const struct call *call);

/* state_calls.c */
int64_t call_vcpu_transfer(const struct call *call);
int64_t call_pc_get(const struct call *call);
int64_t call_pc_set(const struct call *call);
int64_t call_clock_get(const struct call *call);
int64_t call_clock_set(const struct call *call);
int64_t call_cpuid_get(const struct call *call);
int64_t call_cpuid_set(const struct call *call);

/* hypercall.c. Carries out the call in a vCPU's registers. False if the vCPU is to repeat it. */
bool hypercall_dispatch(struct vcpu *vcpu);
