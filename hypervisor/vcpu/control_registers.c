/* The rules for a guest's CR0, CR4 and EFER (Intel SDM volume 2, "MOV to Control Registers"). */
#include "hypervisor/vcpu/control_registers.h"

#include "hypervisor/partition/partition.h"
#include "hypervisor/vcpu/backend.h"
#include "hypervisor/vcpu/cpuid.h"

#define CR0_DEFINED                                                                                \
    (CR0_PE | CR0_MP | CR0_EM | CR0_TS | CR0_ET | CR0_NE | CR0_WP | CR0_AM | CR0_NW | CR0_CD |     \
     CR0_PG)
#define EFER_OFFERED (EFER_SCE | EFER_LME | EFER_LMA | EFER_NXE)

/* A change of these drops the TLB, and in PAE paging reads the PDPTEs again. */
#define CR0_PAGING (CR0_PG | CR0_WP | CR0_CD | CR0_NW)
#define CR4_PAGING (CR4_PSE | CR4_PAE | CR4_PGE | CR4_PCIDE | CR4_SMEP | CR4_SMAP)

#define CR3_PCID       0xfffULL
#define PDPTE_RESERVED 0x1e6ULL

bool control_registers_are_sound(uint64_t cr0, uint64_t cr4, uint64_t efer)
{
    bool long_mode = (cr0 & CR0_PG) && (efer & EFER_LME);

    if ((cr0 & ~CR0_DEFINED) || (cr4 & ~cpuid_offer.cr4) || (efer & ~EFER_OFFERED))
        return false;
    if (((cr0 & CR0_PG) && !(cr0 & CR0_PE)) || ((cr0 & CR0_NW) && !(cr0 & CR0_CD)))
        return false;
    if (long_mode != !!(efer & EFER_LMA))
        return false;
    return long_mode ? cr4 & CR4_PAE : !(cr4 & CR4_PCIDE);
}

/* In PAE paging outside long mode, the CPU keeps the top four entries in registers. */
static bool load_pdptes(struct vcpu *vcpu, uint64_t cr0, uint64_t cr4, uint64_t efer)
{
    uint64_t reserved = (PDPTE_RESERVED & ~backend.pdpte_ignored) | -BIT(cpuid_offer.address_bits);
    uint64_t pdptes[4];

    if (!(cr0 & CR0_PG) || !(cr4 & CR4_PAE) || (efer & EFER_LMA))
        return true;
    if (!guest_memory_read(&vcpu->partition->memory, backend_get(vcpu, REGISTER_CR3) & CR3_PDPT,
                           pdptes, sizeof(pdptes)))
        return false;
    for (size_t i = 0; i < ARRAY_SIZE(pdptes); i++) {
        if ((pdptes[i] & PTE_P) && (pdptes[i] & reserved))
            return false;
    }
    backend.set_pdptes(vcpu, pdptes);
    return true;
}

bool control_registers_reload_cr3(struct vcpu *vcpu)
{
    vcpu_flush_tlb(vcpu);
    return load_pdptes(vcpu, backend_get(vcpu, REGISTER_CR0), backend_get(vcpu, REGISTER_CR4),
                       vcpu->efer);
}

static bool may_switch_long_mode(struct vcpu *vcpu, uint64_t efer)
{
    const unsigned tss_32_bit = 0x8;

    /* Neither way from 64-bit code, and not in with a 16-bit TSS. */
    if (backend_get_segment(vcpu, EPHOR_CS).attributes & EPHOR_SEGMENT_L)
        return false;
    return !(efer & EFER_LMA) || (backend_get_segment(vcpu, EPHOR_TR).attributes & tss_32_bit);
}

bool control_registers_write_cr0(struct vcpu *vcpu, uint64_t cr0)
{
    uint64_t cr4 = backend_get(vcpu, REGISTER_CR4);
    uint64_t efer = vcpu->efer & ~EFER_LMA;

    /* Reserved bits in the low half are ignored; those in the high half fault. */
    cr0 = (cr0 & (CR0_DEFINED | ~(uint64_t)UINT32_MAX)) | CR0_ET;
    if ((cr0 & CR0_PG) && (efer & EFER_LME))
        efer |= EFER_LMA;
    if (!control_registers_are_sound(cr0, cr4, efer))
        return false;
    if (efer != vcpu->efer && !may_switch_long_mode(vcpu, efer))
        return false;
    if ((cr0 ^ backend_get(vcpu, REGISTER_CR0)) & CR0_PAGING) {
        if (!load_pdptes(vcpu, cr0, cr4, efer))
            return false;
        vcpu_flush_tlb(vcpu);
    }
    backend_set(vcpu, REGISTER_CR0, cr0);
    machine_set(vcpu, REGISTER_EFER, efer);
    return true;
}

bool control_registers_write_cr4(struct vcpu *vcpu, uint64_t cr4)
{
    uint64_t cr0 = backend_get(vcpu, REGISTER_CR0);
    uint64_t changed = cr4 ^ backend_get(vcpu, REGISTER_CR4);

    if (cr4 & CR4_VMXE)
        partition_note_nesting(vcpu->partition);
    if (!control_registers_are_sound(cr0, cr4, vcpu->efer))
        return false;
    if ((changed & cr4 & CR4_PCIDE) && (backend_get(vcpu, REGISTER_CR3) & CR3_PCID))
        return false;
    if (changed & CR4_PAGING) {
        if (!load_pdptes(vcpu, cr0, cr4, vcpu->efer))
            return false;
        vcpu_flush_tlb(vcpu);
    }
    backend_set(vcpu, REGISTER_CR4, cr4);
    return true;
}

bool control_registers_write_efer(struct vcpu *vcpu, uint64_t efer)
{
    if (efer & EFER_SVME)
        partition_note_nesting(vcpu->partition);
    /* LMA is the CPU's to set. Soundness then forbids a change of LME while paging is on. */
    efer = (efer & ~EFER_LMA) | (vcpu->efer & EFER_LMA);
    if (!control_registers_are_sound(backend_get(vcpu, REGISTER_CR0),
                                     backend_get(vcpu, REGISTER_CR4), efer))
        return false;
    if ((efer ^ vcpu->efer) & EFER_NXE)
        vcpu_flush_tlb(vcpu);
    machine_set(vcpu, REGISTER_EFER, efer);
    return true;
}
