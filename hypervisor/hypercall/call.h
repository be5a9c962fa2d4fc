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

/* The handlers of the control calls. */
#define CALL_ROW(number, flags, handler) int64_t handler(const struct call *call);
#include "hypervisor/hypercall/table.h"
#undef CALL_ROW

/* guest_calls.c */
int64_t call_from_guest(const struct call *call);

/* partition_calls.c */
int64_t partition_destroy(struct partition *partition);

/* hypercall.c. Carries out the call in a vCPU's registers. False if the vCPU is to repeat it. */
bool hypercall_dispatch(struct vcpu *vcpu);
