/* Creates and resets virtual CPUs. */
#include "hypervisor/vcpu/vcpu.h"

#include "hypervisor/cpu/cpu.h"
#include "hypervisor/cpu/mitigations.h"
#include "hypervisor/cpu/offer.h"
#include "hypervisor/memory/pages.h"
#include "hypervisor/partition/partition.h"
#include "hypervisor/vcpu/control_registers.h"
#include "hypervisor/vcpu/tpr.h"
#include "lib/vcpu_state.h"

#define VCPU_BYTES (2 * PAGE_SIZE) /* the struct's page, and the VMCS or VMCB */

static struct vcpu *allocate(struct partition *partition)
{
    struct vcpu *vcpu = pages_alloc(PAGE_SIZE);
    void *control = pages_alloc(PAGE_SIZE);

    if (vcpu && control) {
        vcpu->partition = partition;
        vcpu->control = control;
        vcpu->defences = vcpu_is_loader(vcpu) ? 0 : (uint8_t)mitigations.defences;
        return vcpu;
    }
    pages_free(vcpu, PAGE_SIZE);
    pages_free(control, PAGE_SIZE);
    return NULL;
}

static void release(struct vcpu *vcpu)
{
    if (!vcpu)
        return;
    pages_free(vcpu->context.fpu, PAGE_SIZE);
    pages_free(vcpu->control, PAGE_SIZE);
    pages_free(vcpu, PAGE_SIZE);
}

struct vcpu *vcpu_create(struct partition *partition, unsigned index)
{
    struct vcpu *vcpu = allocate(partition);

    if (!vcpu || !context_create(&vcpu->context)) {
        release(vcpu);
        return NULL;
    }
    vcpu->index = index;
    vcpu->deadline = NEVER;
    vcpu->other_deadline = NEVER;
    vcpu->model_deadline = NEVER;
    vcpu->timer_channel = NO_CHANNEL;
    lapic_reset(&vcpu->lapic, index);
    return vcpu;
}

struct vcpu *vcpu_create_for_model(struct partition *partition)
{
    struct vcpu *vcpu = allocate(partition);

    if (vcpu) {
        vcpu->is_model = true;
        /* No partition has this epoch, so the first request sets the vCPU up. */
        vcpu->flush_epoch = UINT64_MAX;
    }
    return vcpu;
}

void vcpu_destroy(struct vcpu *vcpu)
{
    if (vcpu)
        release(vcpu->model);
    release(vcpu);
}

uint64_t vcpu_overhead(const struct vcpu *vcpu)
{
    return VCPU_BYTES + PAGE_SIZE + (atomic_get(&vcpu->model) ? VCPU_BYTES : 0);
}

/* The CPU checks the rest at the VM entry, whose failure ends only this partition. */
bool vcpu_registers_are_sound(const struct ephor_vcpu_state *state)
{
    for (unsigned id = 0; id < EPHOR_SEGMENT_COUNT; id++) {
        if (!is_canonical(state->segments[id].base))
            return false;
    }
    return control_registers_are_sound(state->cr0, state->cr4, state->efer);
}

bool vcpu_state_is_sound(const struct ephor_vcpu_state *state)
{
    if ((state->cr0 & CR0_PG) && (state->cr4 & CR4_PAE) && !(state->efer & EFER_LMA))
        return false;
    return vcpu_registers_are_sound(state);
}

void vcpu_read_registers(struct vcpu *vcpu, struct ephor_vcpu_state *state)
{
    for (unsigned reg = 0; reg < EPHOR_GPR_COUNT; reg++)
        state->gprs[reg] = vcpu_get(vcpu, reg);
    for (unsigned id = 0; id < EPHOR_SEGMENT_COUNT; id++)
        state->segments[id] = vcpu_segment(vcpu, id);
    state->rip = vcpu_get(vcpu, REGISTER_RIP);
    state->rflags = vcpu_get(vcpu, REGISTER_RFLAGS);
    state->cr0 = vcpu_get(vcpu, REGISTER_CR0);
    state->cr3 = vcpu_get(vcpu, REGISTER_CR3);
    state->cr4 = vcpu_get(vcpu, REGISTER_CR4);
    state->efer = vcpu_get(vcpu, REGISTER_EFER);
}

void vcpu_write_registers(struct vcpu *vcpu, const struct ephor_vcpu_state *state)
{
    for (unsigned reg = 0; reg < EPHOR_GPR_COUNT; reg++)
        vcpu_set(vcpu, reg, state->gprs[reg]);
    for (unsigned id = 0; id < EPHOR_SEGMENT_COUNT; id++)
        backend_set_segment(vcpu, id, &state->segments[id]);
    vcpu_set(vcpu, REGISTER_RIP, state->rip);
    vcpu_set(vcpu, REGISTER_RFLAGS, state->rflags);
    vcpu_set(vcpu, REGISTER_CR0, state->cr0);
    vcpu_set(vcpu, REGISTER_CR3, state->cr3);
    vcpu_set(vcpu, REGISTER_CR4, state->cr4);
    vcpu_set(vcpu, REGISTER_EFER, state->efer);
}

void vcpu_load_state(struct vcpu *vcpu, const struct ephor_vcpu_state *state)
{
    vcpu_write_registers(vcpu, state);
    vcpu_set(vcpu, REGISTER_DR7, DR7_RESET);
    vcpu_set(vcpu, REGISTER_TSC_OFFSET, vcpu_tsc_offset(vcpu));
    backend_forget_events(vcpu);
    tpr_push(vcpu);
    vcpu->event.info = 0;
    vcpu->nmis = 0;
    vcpu->upcall = false;
    vcpu->kicked = false;
    vcpu->asid = (struct asid){0};
    vcpu->activity = ACTIVITY_RUNNING;
}

static void load_reset_state(struct vcpu *vcpu, uint16_t cs, uint32_t cs_base, uint16_t ip)
{
    struct ephor_vcpu_state state;

    vcpu_state_real_mode(&state, cs, cs_base, ip);
    state.gprs[EPHOR_RDX] = offer.cpuid.basic[LEAF_FEATURES].eax;
    vcpu_load_state(vcpu, &state);
    vcpu_set(vcpu, REGISTER_CR2, 0);
    vcpu_set(vcpu, REGISTER_DR6, DR6_RESET);
    context_write_breakpoints((const uint64_t[4]){0});
}

void vcpu_init_signal(struct vcpu *vcpu)
{
    backend_reclaim_apic(vcpu);
    lapic_init(&vcpu->lapic);
    load_reset_state(vcpu, RESET_CS, RESET_CS_BASE, RESET_RIP);
    if (!(vcpu->lapic.state.base & APIC_BASE_BSP))
        vcpu->activity = ACTIVITY_AWAITING_SIPI;
}

void vcpu_startup_signal(struct vcpu *vcpu, uint8_t vector)
{
    if (vcpu->activity == ACTIVITY_AWAITING_SIPI)
        load_reset_state(vcpu, (uint16_t)(vector << 8), (uint32_t)vector << 12, 0);
}

void vcpu_flush_tlb(struct vcpu *vcpu)
{
    vcpu->asid = (struct asid){0};
    vcpu_note(vcpu, WORK_LOOK);
}

COLD void vcpu_flush_nested(struct vcpu *vcpu)
{
    uint64_t epoch = atomic_get(&vcpu->partition->flush_epoch);

    backend_flush_nested(vcpu);
    atomic_set(&vcpu->flush_epoch, epoch);
}

bool vcpu_is_64_bit(struct vcpu *vcpu)
{
    return (vcpu->efer & EFER_LMA) && backend_get(vcpu, REGISTER_CS_L);
}

void vcpu_request(struct vcpu *vcpu, enum vcpu_work work)
{
    atomic_or(&vcpu->pending, work);
    /* This CPU's current vCPU needs no kick: it tests `pending` before it enters or sleeps. */
    if (this_cpu()->sched.current != vcpu)
        sched_kick(vcpu);
}

static void take_off_cpu(struct vcpu *vcpu)
{
    backend_release(vcpu);
    vcpu->asid = (struct asid){0};
}

void vcpu_leave_cpu(struct vcpu *vcpu)
{
    struct vcpu *model_vcpu = atomic_get(&vcpu->model);

    if (vcpu->cpu->resident == vcpu)
        context_switch(vcpu->cpu, NULL);
    take_off_cpu(vcpu);
    if (model_vcpu && model_vcpu->cpu) {
        take_off_cpu(model_vcpu);
        model_vcpu->cpu = NULL;
    }
    /* The next CPU may become another partition's alone before the vCPU arrives, so check again. */
    vcpu->work |= WORK_POLICY;
}
