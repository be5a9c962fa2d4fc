/*
 * A machine on which the hypervisor's hypercalls, partitions, nested page tables, policy and entry
 * path run unchanged. The test is its scheduler: it says which vCPU takes the next step, so it can
 * hold one in guest mode, with a stale TLB, for as long as it likes.
 */
#pragma once

#include "tests/unit/core/fake_seams.h"

#include "hypervisor/hypercall/call.h"
#include "hypervisor/vcpu/backend.h"

#define FAKE_CPUS        8 /* CPUs 0 and 1 are the threads of one core, and so on */
#define FAKE_FRAMES      1536
#define FAKE_LOADER_RAM  (8 * PAGE_SIZE)
#define FAKE_STAGE       PAGE_SIZE /* where fake_stage() puts things in the loader's RAM */
#define FAKE_TLB_ENTRIES 64

/* Starts the loader. `defended`: no core is shared, and large pages are not executable. */
void fake_start(bool defended);

/* Destroys every partition, and requires that all memory has come back. */
void fake_stop(void);

void fake_pass_time(uint64_t ticks);

/*
 * Lets a vCPU of a started partition have its CPU and do its pending work, as after an interrupt.
 * Returns whether it is then in guest mode.
 */
bool fake_enter(struct vcpu *vcpu);
bool fake_is_in_guest(const struct vcpu *vcpu);

/* Takes the CPU from whichever vCPU has it. */
void fake_preempt(struct cpu *cpu);

/* The loader's main vCPU, in guest mode. */
struct vcpu *fake_loader(void);

/* Copies a call's structure into the loader's RAM, and returns its address there. */
uint64_t fake_stage(const void *data, size_t size);

/* A hypercall by a vCPU that is in guest mode. CALL_REPEAT if it has to make it again. */
int64_t fake_call(struct vcpu *vcpu, uint64_t number, const uint64_t arguments[4]);
#define FAKE_CALL(vcpu, number, ...) fake_call(vcpu, number, (const uint64_t[4]){__VA_ARGS__})

/* What a service vCPU does before it replies. May be NULL. */
extern void (*fake_service)(struct vcpu *service);

/* Gives a new partition a device model, with the last but one page of the loader's RAM. */
#define FAKE_MODEL_PAGE        (FAKE_LOADER_RAM - 2 * PAGE_SIZE)
#define FAKE_MODEL_WINDOW_SIZE (4 * GIB)
void fake_give_model(uint64_t id);

/* What a device model does from an entry up to its next exit. With NULL, it replies at once. */
extern struct model_exit (*fake_model)(struct vcpu *model_vcpu);

/* The exit of a model that makes this call. */
struct model_exit fake_model_call(struct vcpu *model_vcpu, uint64_t number,
                                  const uint64_t arguments[4]);
#define FAKE_MODEL_CALL(vcpu, number, ...)                                                         \
    fake_model_call(vcpu, number, (const uint64_t[4]){__VA_ARGS__})

/* A vCPU keeps its translations until the hypervisor flushes them. */
struct fake_tlb {
    unsigned count;
    struct fake_translation {
        uint64_t gpa;
        uint8_t *page;
        bool writable;
    } entries[FAKE_TLB_ENTRIES];
};

static inline struct fake_tlb *fake_tlb(const struct vcpu *vcpu)
{
    return vcpu->control;
}

/* The page that a vCPU in guest mode reaches at a page's address, through its TLB; or NULL. */
uint8_t *fake_touch(struct vcpu *vcpu, uint64_t gpa);

/* The page allocator. Free frames are poisoned for ASan, and dirty ones are not zero. */
uint64_t fake_memory_base(void);
bool fake_frame_is_used(uint64_t frame);

/* Makes the allocation after the next `count` fail. */
void fake_fail_allocation(unsigned count);

/* Between the fakes. */
void fake_pages_reset(void);
void fake_cpus_reset(void);

/* How often root mode has flushed the L1D, which it does only on a machine that is `defended`. */
extern unsigned fake_l1d_flushes;
