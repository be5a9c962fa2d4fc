/* Enters a vCPU, either in its own turn or inside another vCPU's exit. */
#pragma once

#include "hypervisor/cpu/cpu.h"
#include "hypervisor/vcpu/backend.h"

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

/* Selects a vCPU again, after its device model or a service vCPU has run inside its exit. */
static inline void vcpu_select_again(struct vcpu *vcpu)
{
    backend_select(vcpu);
    /* The other vCPU may have used up the CPU's TLB tags, and only the long path renews one. */
    if (unlikely(!asid_is_valid(&vcpu->cpu->asids, &vcpu->asid)))
        vcpu_note(vcpu, WORK_LOOK);
}

/* Counts a request to the device model or the loader, which was made at the TSC `began`. */
static inline void vcpu_count_forwarded(struct vcpu *vcpu, uint64_t began)
{
    vcpu->stats.forwarded++;
    vcpu->stats.loader_time += rdtsc() - began;
}
