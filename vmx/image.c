/* The part of a vCPU's image that only the VT-x back end can reach. */
#include "lib/string.h"
#include "vmx/vmx.h"

_Static_assert(VMX_SWITCHED_MSRS == EPHOR_SYSENTER_CS, "an image has these MSRs first");

static const uint16_t sysenter_fields[] = {GUEST_SYSENTER_CS, GUEST_SYSENTER_ESP,
                                           GUEST_SYSENTER_EIP};

void vmx_save_image(struct vcpu *vcpu, struct ephor_vcpu_image *image)
{
    uint64_t blocking = vmread(GUEST_INTERRUPTIBILITY);

    memcpy(image->system_msrs, to_vmx(vcpu)->msrs, sizeof(to_vmx(vcpu)->msrs));
    for (size_t i = 0; i < ARRAY_SIZE(sysenter_fields); i++)
        image->system_msrs[EPHOR_SYSENTER_CS + i] = vmread(sysenter_fields[i]);
    for (unsigned i = 0; i < ARRAY_SIZE(image->pdptes); i++)
        image->pdptes[i] = vmread(GUEST_PDPTE0 + 2 * i);
    image->shadow = !!(blocking & BLOCKED_SHADOW);
    image->nmi_blocked = !!(blocking & BLOCKED_BY_NMI);
}

void vmx_load_image(struct vcpu *vcpu, const struct ephor_vcpu_image *image)
{
    uint64_t blocking = image->nmi_blocked ? BLOCKED_BY_NMI : 0;

    memcpy(to_vmx(vcpu)->msrs, image->system_msrs, sizeof(to_vmx(vcpu)->msrs));
    for (size_t i = 0; i < ARRAY_SIZE(sysenter_fields); i++)
        vmwrite(sysenter_fields[i], image->system_msrs[EPHOR_SYSENTER_CS + i]);
    for (unsigned i = 0; i < ARRAY_SIZE(image->pdptes); i++)
        vmwrite(GUEST_PDPTE0 + 2 * i, image->pdptes[i]);
    /* An image does not say which shadow it has. That of MOV SS is legal whatever RFLAGS.IF is. */
    if (image->shadow && !vcpu->event.info) {
        blocking |= BLOCKED_SHADOW & ~BLOCKED_BY_STI;
        vmwrite(GUEST_PENDING_DEBUG, image->registers.rflags & RFLAGS_TF ? DR6_BS : 0);
    }
    vmwrite(GUEST_INTERRUPTIBILITY, blocking);
}
