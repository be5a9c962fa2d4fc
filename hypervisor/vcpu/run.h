/* A vCPU's turn on a CPU. */
#pragma once

#include "hypervisor/cpu/cpu.h"
#include "hypervisor/vcpu/backend.h"

enum run_end {
    RUN_PREEMPTED,
    RUN_YIELD,
    RUN_SLEEP,
    RUN_THROTTLED,
    RUN_MISPLACED, /* its partition may no longer use this CPU */
    RUN_GONE,      /* its partition is being destroyed */
};

/*
 * Runs the CPU's current vCPU until the scheduler wants to decide anew, `limit` has come, or the
 * vCPU cannot go on. For RUN_SLEEP, sets `wake_at`.
 */
enum run_end vcpu_run(struct vcpu *vcpu, uint64_t limit, uint64_t *wake_at);

/* Takes all of a vCPU's state out of the calling CPU. */
void vcpu_leave_cpu(struct vcpu *vcpu);

/* Enters a selected vCPU, and returns when it has work pending. */
static inline void vcpu_enter(struct vcpu *vcpu)
{
    struct asid_pool *asids = &vcpu->cpu->asids;

    if (unlikely(!asid_is_valid(asids, &vcpu->asid))) {
        bool flush_all = asid_assign(asids, &vcpu->asid);

        backend_set_asid(vcpu, vcpu->asid.tag, flush_all);
    }
    backend_run(vcpu);
}
