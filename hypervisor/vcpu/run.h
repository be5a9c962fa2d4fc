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

/* Gives a selected vCPU a new TLB tag if its last one is no longer valid. */
static inline void vcpu_renew_asid(struct vcpu *vcpu)
{
    struct asid_pool *asids = &vcpu->cpu->asids;

    if (unlikely(!asid_is_valid(asids, &vcpu->asid))) {
        bool flush_all = asid_assign(asids, &vcpu->asid);

        backend_set_asid(vcpu, vcpu->asid.tag, flush_all);
    }
}

/* Enters a selected vCPU, and returns when it has work pending. */
static inline void vcpu_enter(struct vcpu *vcpu)
{
    vcpu_renew_asid(vcpu);
    backend_run(vcpu);
}

/* After its device model or a service vCPU has run inside one of its exits. */
static inline void vcpu_select_again(struct vcpu *vcpu)
{
    backend_select(vcpu);
    /* They may have used up the CPU's tags, and only the long path gets a new one. */
    if (unlikely(!asid_is_valid(&vcpu->cpu->asids, &vcpu->asid)))
        vcpu_note(vcpu, WORK_LOOK);
}

/* Counts such a request, which was made at the time `began`. */
static inline void vcpu_count_forwarded(struct vcpu *vcpu, uint64_t began)
{
    vcpu->stats.forwarded++;
    vcpu->stats.loader_time += rdtsc() - began;
}
