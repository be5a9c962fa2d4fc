/*
 * A partition: memory, vCPUs and a virtual PC. Only the loader's main vCPU creates and destroys
 * partitions. One is freed only when its own vCPUs, and those that serve them, have gone, so none
 * of these needs a lock to use it. Any other user must keep it from being freed meanwhile.
 */
#pragma once

#include "ephor/hypercall.h"
#include "ephor/model.h"
#include "hypervisor/cpu/budget.h"
#include "hypervisor/cpu/clock.h"
#include "hypervisor/cpu/offer.h"
#include "hypervisor/devices/pc.h"
#include "hypervisor/memory/guest.h"
#include "hypervisor/partition/paravirt.h"
#include "hypervisor/queues/bucket.h"
#include "hypervisor/upcalls.h"
#include "hypervisor/vcpu/vcpu.h"

#define PARTITION_BYTES (8 * PAGE_SIZE)

/* What a partition has of the real machine (hypervisor/assign/). Zeroed, that is nothing. */
struct assignment {
    /* These do not change while the partition runs. */
    uint8_t *ports; /* its own I/O permission bitmap, or NULL */
    /* Its DMA domain, or 0; a domain maps all its RAM, so none may be taken away. */
    unsigned domain;
    uint64_t filled; /* the guest-physical address up to which the domain is filled */

    uint64_t bar_table_bytes; /* under the lock of the partition's memory */
    struct budget foreign;    /* for its interrupts that arrive while another partition runs */

    /* Under the PC's lock: who holds which interrupt line high. */
    uint32_t real_lines;
    uint32_t model_lines;
};

/* See hypervisor/paravirt/balloon.c. Under the lock of the partition's memory. */
struct balloon {
    uint64_t flush_epoch; /* CPUs may reach the released pages until they flush to this epoch */
    uint64_t pinned;      /* how many pages the loader's devices may reach */
    bool is_settling;     /* the last MEMORY_SETTLE has had to wait, so no more pages are pinned */
    unsigned count;
    void *released[EPHOR_MAX_BALLOON / PAGE_SIZE];
};

enum model_command_state {
    MODEL_COMMAND_NONE,
    MODEL_COMMAND_POSTED,
    MODEL_COMMAND_DONE,
};

/* A partition's device model (hypervisor/model/model.h). */
struct model_space {
    /* The loader's main vCPU sets these up, before any vCPU has its model vCPU. */
    struct guest_memory memory;
    struct ephor_model start;
    struct ephor_exchange_area *exchange_area; /* NULL until the model has been started */
    unsigned patience_ms;

    /* Held for a whole request. It guards the window's entries in `memory` too. */
    struct spinlock lock;
    struct cpu *last_cpu; /* atomic: the CPU that took the lock last */
    bool failed;          /* atomic */

    /* While the state is POSTED, the value belongs to vCPU 0. */
    enum model_command_state command_state; /* atomic */
    uint64_t command_value;                 /* the command, and then its result */
};

/* How a partition's vCPUs and the loader's main vCPU hand an image over. */
struct image_transfer {
    uint64_t request; /* 1 + the index of the vCPU whose answer the loader awaits, or 0 */
    bool busy;        /* atomic; while set, the members below belong to that vCPU */
    uint64_t call;    /* the control call that asked for the transfer */
    int64_t result;
    union {
        struct ephor_vcpu_image image;
        uint64_t fields[EPHOR_MAX_FIELDS];
    };
};

#define TSC_FRACTION_BITS 48 /* as in a VMCS */

struct partition {
    /* These do not change while the partition runs. */
    uint32_t id;
    uint32_t vcpu_count;
    uint64_t serial; /* unlike the id, never used again */
    bool paravirt;
    uint64_t start_tsc; /* the TSC at its time zero; negative if that was before the machine's */
    uint64_t tsc_hz;
    uint64_t tsc_multiplier; /* with TSC_FRACTION_BITS; 0 if its TSC has the machine's rate */
    uint64_t tsc_offset;
    struct ephor_clock epoch; /* what its clocks were last set to */
    struct vcpu *vcpus[EPHOR_MAX_VCPUS];
    struct guest_memory memory;
    struct ephor_cpuid cpuid;
    uint32_t controls; /* of speculation, which that table announces (ephor/defences.h) */
    /* That of the vendor on which the guest first started. */
    enum ephor_call_instruction call_instruction;

    /* Atomic: how many vCPUs want a CPU, and how many belong to one. */
    uint32_t awake;
    uint32_t admitted;
    bool is_dedicated; /* atomic: each vCPU has a CPU to itself, and no cap */

    /* Held to write the four members below; `state` and `schedule` are read without it. */
    struct spinlock lock;
    enum ephor_partition_state state;
    struct ephor_schedule schedule;
    struct bucket bucket;
    struct ephor_partition_status status; /* only the members about its crash and its refusals */

    uint64_t flush_epoch; /* atomic: how often pages have been taken from it */
    struct balloon balloon;
    struct model_space model;
    struct pc pc;
    struct paravirt pv;
    struct assignment assignment;
    struct image_transfer transfer;
};

/* These return an ephor_error on failure. partition_create() otherwise returns the id. */
int64_t partition_create(unsigned vcpu_count, unsigned flags);
int64_t partition_start(struct partition *partition, const struct ephor_vcpu_state *state,
                        uint64_t wall_clock, bool paused);
int64_t partition_pause(struct partition *partition);

/*
 * Changes the state to `to` if it is in `from`, which has a bit for each state, and then posts
 * `work` to the vCPUs. Returns 0 or EPHOR_E_STATE.
 */
int64_t partition_change_state(struct partition *partition, uint64_t from,
                               enum ephor_partition_state to, enum vcpu_work work);

/* Frees a partition, once its vCPUs have gone and the higher layers have let go of it. */
void partition_remove(struct partition *partition);

struct partition *partition_find(uint64_t id);

/* Makes a partition's clocks show `clock` at the TSC `now`. Its vCPUs follow when it is resumed. */
void partition_set_clock(struct partition *partition, uint64_t now,
                         const struct ephor_clock *clock);

/* Leaves work for each vCPU of a partition, if that has been started. */
void partition_request(struct partition *partition, enum vcpu_work work);

/*
 * Call partition_flush() after taking pages from a partition. It asks the vCPUs to flush their
 * TLBs, and returns an epoch. The pages are out of the partition's reach once
 * partition_has_flushed() is true for that epoch (docs/architecture.md, "Flushes").
 */
uint64_t partition_flush(struct partition *partition);
bool partition_has_flushed(const struct partition *partition, uint64_t epoch);

/* Stops a partition for what a vCPU, which is selected on this CPU, has done. */
void partition_crash(struct vcpu *vcpu, const char *pattern, ...) PRINTF(2, 3) COLD;

/* Counts a guest's failed attempt to start a hypervisor of its own. */
void partition_note_nesting(struct partition *partition);

/* Counts an access to an MSR that raises #GP. */
void partition_note_refused_msr(struct partition *partition, uint32_t msr) COLD;

static inline enum ephor_partition_state partition_state(const struct partition *partition)
{
    return atomic_get(&partition->state);
}

/* A new partition's vCPUs have no CPU to be woken on. */
static inline bool partition_has_started(const struct partition *partition)
{
    return atomic_get(&partition->admitted) != 0;
}

static inline uint64_t partition_nanoseconds(const struct partition *partition, uint64_t tsc)
{
    return clock_to(tsc - partition->start_tsc, NS_PER_SECOND);
}

static inline bool vcpu_is_loader(const struct vcpu *vcpu)
{
    return vcpu->partition->id == EPHOR_LOADER_ID;
}

/* The nested page tables under which a vCPU runs. Sandboxes have the loader's own. */
static inline uint64_t vcpu_nested_root(const struct vcpu *vcpu)
{
    const struct partition *partition = vcpu->partition;
    bool is_device_model = vcpu->is_model && !vcpu_is_loader(vcpu);

    return virt_to_phys(
        (is_device_model ? &partition->model.memory : &partition->memory)->table.root);
}

/* The TSCs of a guest's vCPUs start together, at zero. */
static inline uint64_t vcpu_tsc_offset(const struct vcpu *vcpu)
{
    return vcpu->tsc_adjust + vcpu->partition->tsc_offset;
}

/* The machine's TSC at the partition's rate, as the CPU computes it before it adds the offset. */
static inline uint64_t partition_scale_tsc(const struct partition *partition, uint64_t tsc)
{
    if (likely(!partition->tsc_multiplier))
        return tsc;
    return (uint64_t)((unsigned __int128)tsc * partition->tsc_multiplier >> TSC_FRACTION_BITS);
}

/* What the vCPU's TSC shows when the machine's shows `tsc`. */
static inline uint64_t vcpu_tsc(const struct vcpu *vcpu, uint64_t tsc)
{
    return partition_scale_tsc(vcpu->partition, tsc) + vcpu_tsc_offset(vcpu);
}
