/* The checks of VMRUN (AMD APM volume 2, 15.5.1, "Canonicalization and Consistency Checks"). */
#include "lib/format.h"
#include "lib/pat.h"
#include "lib/vmcb_bits.h"
#include "sandbox/inspect/entry.h"
#include "sandbox/inspect/vcpu.h"

/* In a vmcb_segment's attributes. */
#define CS_L_AND_DB (BIT(9) | BIT(10))

#define EFER_KNOWN (EFER_SCE | EFER_LME | EFER_LMA | EFER_NXE | EFER_SVME)

static const char *check(const struct vmcb *vmcb, unsigned address_bits)
{
    bool long_mode = (vmcb->efer & EFER_LME) && (vmcb->cr0 & CR0_PG);

    if (!(vmcb->efer & EFER_SVME) || (vmcb->efer & ~EFER_KNOWN))
        return "guest EFER";
    if (vmcb->cr0 > UINT32_MAX || (vmcb->cr0 & (CR0_CD | CR0_NW)) == CR0_NW ||
        (long_mode && !(vmcb->cr0 & CR0_PE)))
        return "guest CR0";
    if (vmcb->cr3 >> address_bits)
        return "guest CR3";
    if ((vmcb->cr4 & ~ENTRY_KNOWN_CR4) || (long_mode && !(vmcb->cr4 & CR4_PAE)))
        return "guest CR4";
    if (vmcb->dr6 > UINT32_MAX)
        return "guest DR6";
    if (vmcb->dr7 > UINT32_MAX)
        return "guest DR7";
    if (!pat_is_valid(vmcb->pat))
        return "guest PAT";
    if (long_mode && (vmcb->segments[EPHOR_CS].attributes & CS_L_AND_DB) == CS_L_AND_DB)
        return "guest CS attributes";
    if (!(vmcb->intercepts & INTERCEPT(VMRUN)))
        return "intercepts";
    return vmcb->asid ? NULL : "ASID";
}

struct entry_fault entry_check_vmcb(unsigned vcpu, unsigned address_bits)
{
    static union {
        uint64_t fields[EPHOR_MAX_FIELDS];
        struct vmcb vmcb;
    } page;
    struct entry_fault fault = {""};
    const char *field;

    for (size_t i = 0; i < EPHOR_MAX_FIELDS; i++)
        page.fields[i] = i * sizeof(uint64_t);
    field = vcpu_read_fields(vcpu, page.fields) ? check(&page.vmcb, address_bits) : NULL;
    if (field)
        format(fault.field, sizeof(fault.field), "%s", field);
    return fault;
}
