/*
 * After a failed VMRUN, finds the field at fault: the CPU says only that there is one. These are
 * the checks of the AMD APM, volume 2, "Canonicalization and Consistency Checks".
 */
#include "hypervisor/vcpu/cpuid.h"
#include "lib/format.h"
#include "svm/svm.h"

#define EFER_KNOWN (EFER_SCE | EFER_LME | EFER_LMA | EFER_NXE | EFER_SVME)

static const char *check(struct vcpu *vcpu)
{
    const struct vmcb *vmcb = vmcb_of(vcpu);
    const uint16_t l_and_db = EPHOR_SEGMENT_L | EPHOR_SEGMENT_DB;
    bool long_mode = (vmcb->efer & EFER_LME) && (vmcb->cr0 & CR0_PG);

    if (!(vmcb->efer & EFER_SVME) || (vmcb->efer & ~EFER_KNOWN))
        return "guest EFER";
    if (vmcb->cr0 > UINT32_MAX || (vmcb->cr0 & (CR0_CD | CR0_NW)) == CR0_NW ||
        (long_mode && !(vmcb->cr0 & CR0_PE)))
        return "guest CR0";
    if (vmcb->cr3 >> cpuid_offer.address_bits)
        return "guest CR3";
    if ((vmcb->cr4 & ~cpuid_offer.cr4) || (long_mode && !(vmcb->cr4 & CR4_PAE)))
        return "guest CR4";
    if (vmcb->dr6 > UINT32_MAX)
        return "guest DR6";
    if (vmcb->dr7 > UINT32_MAX)
        return "guest DR7";
    if (!mtrr_is_valid_pat(vmcb->pat))
        return "guest PAT";
    if (long_mode && (svm_get_segment(vcpu, EPHOR_CS).attributes & l_and_db) == l_and_db)
        return "guest CS attributes";
    if (!(vmcb->intercepts & INTERCEPT(VMRUN)))
        return "intercepts";
    return vmcb->asid ? NULL : "ASID";
}

bool svm_find_bad_field(struct vcpu *vcpu, char *name, size_t size)
{
    const char *field = check(vcpu);

    return field && format(name, size, "%s", field);
}
