/* The part of a vCPU's image that only the AMD-V back end can reach. */
#include "hypervisor/partition/partition.h"
#include "lib/string.h"
#include "svm/svm.h"

#define SEGMENT_DPL (3U << EPHOR_SEGMENT_DPL_SHIFT)

/* An interrupt that V_IRQ has yet to deliver has left its controller, so the image must keep it. */
static void save_virtual_interrupt(const struct vmcb *vmcb, struct ephor_vcpu_image *image)
{
    uint8_t vector = (uint8_t)vmcb->virtual_vector;
    uint32_t *in_service = &image->apic.registers[APIC_ISR + vector / 32];
    uint32_t bit = *in_service & 1U << vector % 32;

    if (!image->event && (vmcb->rflags & RFLAGS_IF)) {
        image->event = EVENT_VALID | vector;
        return;
    }
    /* An NMI or an exception has overtaken the interrupt, so put that back in the IRR. */
    *in_service &= ~bit;
    image->apic.registers[APIC_IRR + vector / 32] |= bit;
}

void svm_save_image(struct vcpu *vcpu, struct ephor_vcpu_image *image)
{
    const struct vmcb *vmcb = vmcb_of(vcpu);
    uint16_t *ss = &image->registers.segments[EPHOR_SS].attributes;

    memcpy(image->system_msrs, vmcb->system_call_msrs, sizeof(image->system_msrs));
    *ss = (uint16_t)((*ss & ~SEGMENT_DPL) | (unsigned)vmcb->cpl << EPHOR_SEGMENT_DPL_SHIFT);
    /* Under nested paging AMD-V keeps no copy of the PDPTEs, so read them from memory. */
    if (!guest_memory_read(&vcpu->partition->memory, vmcb->cr3 & CR3_PAE_ADDRESS, image->pdptes,
                           sizeof(image->pdptes)))
        memset(image->pdptes, 0, sizeof(image->pdptes));
    for (size_t i = 0; i < ARRAY_SIZE(image->pdptes); i++)
        image->pdptes[i] &= ~backend.pdpte_ignored;
    svm_blocked_events(vcpu); /* notices an IRET that has completed */
    image->nmi_blocked = to_svm(vcpu)->nmi_state != NMI_OPEN;
    image->shadow = vmcb->interrupt_state & INTERRUPT_SHADOW;
    if (svm_is_delivering(vmcb))
        save_virtual_interrupt(vmcb, image);
}

void svm_load_image(struct vcpu *vcpu, const struct ephor_vcpu_image *image)
{
    struct vmcb *vmcb = vmcb_to_change(vcpu);

    memcpy(vmcb->system_call_msrs, image->system_msrs, sizeof(image->system_msrs));
    vmcb->interrupt_state = image->shadow ? INTERRUPT_SHADOW : 0;
    if (image->nmi_blocked) {
        to_svm(vcpu)->nmi_state = NMI_IN_HANDLER;
        vmcb->intercepts |= INTERCEPT(IRET);
    }
}
