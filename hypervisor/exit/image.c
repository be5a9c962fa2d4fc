/* Reads and writes a vCPU's whole state. An image may come from a file, so nothing is trusted. */
#include "hypervisor/exit/parts.h"

#include "hypervisor/cpu/cpu.h"
#include "hypervisor/debug/debug.h"
#include "hypervisor/partition/partition.h"
#include "hypervisor/vcpu/backend.h"

static void save(struct vcpu *vcpu, struct ephor_vcpu_image *image)
{
    /* A vCPU that has never been started has no registers yet, so give it those of INIT. */
    if (vcpu->activity == ACTIVITY_AWAITING_SIPI)
        vcpu_init_signal(vcpu);
    vcpu_read_registers(vcpu, &image->registers);
    image->cr2 = vcpu_get(vcpu, REGISTER_CR2);
    image->dr6 = vcpu_get(vcpu, REGISTER_DR6);
    image->dr7 = vcpu_get(vcpu, REGISTER_DR7);
    image->event = vcpu->event.info;
    image->error_code = vcpu->event.error_code;
    image->activity = (uint8_t)vcpu->activity;
    image->nmis = vcpu->nmis;
    image->upcall = vcpu->upcall;
    image->kicked = vcpu->kicked;
    image->channel_deadline = vcpu->timer_deadline;
    lapic_save(&vcpu->lapic, &image->apic);
    for (struct ephor_msr *msr = image->msrs; msr < image->msrs + EPHOR_LISTED_MSRS; msr++) {
        if (msr->number && !msr_read(vcpu, msr->number, &msr->value))
            *msr = (struct ephor_msr){0};
    }

    context_switch(vcpu->cpu, NULL);
    context_save_image(&vcpu->context, image);
    backend_save_image(vcpu, image);
    context_switch(vcpu->cpu, vcpu);
}

/* Whether root mode can load the image without a fault. The CPU checks the rest at the entry. */
static bool is_sound(const struct ephor_vcpu_image *image)
{
    const uint64_t *msrs = image->system_msrs;

    return vcpu_registers_are_sound(&image->registers) && context_image_is_sound(image) &&
           (image->dr6 | image->dr7 | msrs[EPHOR_FMASK]) <= UINT32_MAX &&
           is_canonical(msrs[EPHOR_LSTAR]) && is_canonical(msrs[EPHOR_CSTAR]) &&
           is_canonical(msrs[EPHOR_KERNEL_GS_BASE]) && image->activity <= EPHOR_HALTED &&
           image->nmis <= NMIS_REMEMBERED;
}

static bool load(struct vcpu *vcpu, const struct ephor_vcpu_image *image)
{
    if (!is_sound(image) || !lapic_load(&vcpu->lapic, &image->apic))
        return false;
    vcpu_load_state(vcpu, &image->registers);
    vcpu_set(vcpu, REGISTER_CR2, image->cr2);
    vcpu_set(vcpu, REGISTER_DR6, image->dr6);
    vcpu_set(vcpu, REGISTER_DR7, image->dr7);
    if (image->event & EVENT_VALID)
        event_requeue(vcpu, (struct event){image->event, image->error_code});
    vcpu->activity = image->activity;
    vcpu->nmis = image->nmis;
    vcpu->upcall = image->upcall;
    vcpu->kicked = image->kicked;
    vcpu->timer_deadline = image->channel_deadline;

    context_switch(vcpu->cpu, NULL);
    context_load_image(&vcpu->context, image);
    backend_load_image(vcpu, image);
    context_switch(vcpu->cpu, vcpu);

    for (const struct ephor_msr *msr = image->msrs; msr < image->msrs + EPHOR_LISTED_MSRS; msr++) {
        if (msr->number && !msr_write(vcpu, msr->number, msr->value))
            return false;
    }
    return true;
}

void image_transfer(struct vcpu *vcpu)
{
    struct image_transfer *transfer = &vcpu->partition->transfer;

    transfer->result = 0;
    if (transfer->call == EPHOR_CALL_VCPU_FIELDS)
        debug_read_fields(vcpu, transfer->fields);
    else if (transfer->call == EPHOR_CALL_VCPU_GET)
        save(vcpu, &transfer->image);
    else if (!load(vcpu, &transfer->image))
        transfer->result = EPHOR_E_INVALID;
    atomic_set(&transfer->busy, false);
}
