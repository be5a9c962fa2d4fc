/* The rules for a guest's control registers (Intel SDM volume 2, "MOV to Control Registers"). */
#include "hypervisor/vcpu/control_registers.h"

#include "hypervisor/cpu/offer.h"
#include "hypervisor/partition/partition.h"
#include "hypervisor/vcpu/tpr.h"

#define CR0_DEFINED                                                                                \
    (CR0_PE | CR0_MP | CR0_EM | CR0_TS | CR0_ET | CR0_NE | CR0_WP | CR0_AM | CR0_NW | CR0_CD |     \
     CR0_PG)
#define EFER_OFFERED (EFER_SCE | EFER_LME | EFER_LMA | EFER_NXE)

/* A change of these drops the TLB, and in PAE paging reads the PDPTEs again. */
#define CR0_PAGING (CR0_PG | CR0_WP | CR0_CD | CR0_NW)
#define CR4_PAGING (CR4_PSE | CR4_PAE | CR4_PGE | CR4_PCIDE | CR4_SMEP | CR4_SMAP)

#define CR8_HIGHEST 15

#define CR3_PCID       0xfffULL
#define PDPTE_RESERVED 0x1e6ULL

bool control_registers_are_sound(uint64_t cr0, uint64_t cr4, uint64_t efer)
{
    bool long_mode = (cr0 & CR0_PG) && (efer & EFER_LME);

    if ((cr0 & ~CR0_DEFINED) || (cr4 & ~offer.cr4) || (efer & ~EFER_OFFERED))
        return false;
    if (((cr0 & CR0_PG) && !(cr0 & CR0_PE)) || ((cr0 & CR0_NW) && !(cr0 & CR0_CD)))
        return false;
    if (long_mode != !!(efer & EFER_LMA))
        return false;
    return long_mode ? cr4 & CR4_PAE : !(cr4 & CR4_PCIDE);
}

/*
 * In PAE paging outside long mode, the CPU keeps the top four entries in registers (SDM volume 3,
 * "PDPTE Registers"). False for #GP.
 */
static bool load_pdptes(struct vcpu *vcpu, uint64_t cr0, uint64_t cr4, uint64_t efer)
{
    uint64_t reserved = (PDPTE_RESERVED & ~backend.pdpte_ignored) | -BIT(offer.address_bits);
    uint64_t pdptes[4];

    if (!(cr0 & CR0_PG) || !(cr4 & CR4_PAE) || (efer & EFER_LMA))
        return true;
    if (!guest_memory_read(&vcpu->partition->memory, vcpu_get(vcpu, REGISTER_CR3) & CR3_PAE_ADDRESS,
                           pdptes, sizeof(pdptes)))
        return false;
    for (size_t i = 0; i < ARRAY_SIZE(pdptes); i++) {
        if ((pdptes[i] & PTE_P) && (pdptes[i] & reserved))
            return false;
    }
    for (unsigned i = 0; i < ARRAY_SIZE(pdptes); i++)
        vcpu_set(vcpu, REGISTER_PDPTE0 + i, pdptes[i]);
    return true;
}

bool control_registers_reload_cr3(struct vcpu *vcpu)
{
    vcpu_flush_tlb(vcpu);
    return load_pdptes(vcpu, vcpu_get(vcpu, REGISTER_CR0), vcpu_get(vcpu, REGISTER_CR4),
                       vcpu->efer);
}

static bool may_switch_long_mode(struct vcpu *vcpu, uint64_t efer)
{
    /*
     * CS.L forbids both entering and leaving long mode, and a 16-bit TSS forbids entering it (SDM
     * volume 3, "Initializing IA-32e Mode").
     */
    if (vcpu_get(vcpu, REGISTER_CS_L))
        return false;
    return !(efer & EFER_LMA) || (vcpu_segment(vcpu, EPHOR_TR).attributes & SEGMENT_TSS_32_BIT);
}

bool control_registers_write_cr0(struct vcpu *vcpu, uint64_t cr0)
{
    uint64_t cr4 = vcpu_get(vcpu, REGISTER_CR4);
    uint64_t efer = vcpu->efer & ~EFER_LMA;

    /* Reserved bits in the low half are ignored; those in the high half fault. */
    cr0 = (cr0 & (CR0_DEFINED | ~(uint64_t)UINT32_MAX)) | CR0_ET;
    if ((cr0 & CR0_PG) && (efer & EFER_LME))
        efer |= EFER_LMA;
    if (!control_registers_are_sound(cr0, cr4, efer))
        return false;
    if (efer != vcpu->efer && !may_switch_long_mode(vcpu, efer))
        return false;
    if ((cr0 ^ vcpu_get(vcpu, REGISTER_CR0)) & CR0_PAGING) {
        if (!load_pdptes(vcpu, cr0, cr4, efer))
            return false;
        vcpu_flush_tlb(vcpu);
    }
    vcpu_set(vcpu, REGISTER_CR0, cr0);
    vcpu_set(vcpu, REGISTER_EFER, efer);
    return true;
}

static bool load_cr4(struct vcpu *vcpu, uint64_t cr4)
{
    uint64_t cr0 = vcpu_get(vcpu, REGISTER_CR0);
    uint64_t changed = cr4 ^ vcpu_get(vcpu, REGISTER_CR4);

    if (cr4 & CR4_VMXE)
        partition_note_nesting(vcpu->partition);
    if (!control_registers_are_sound(cr0, cr4, vcpu->efer))
        return false;
    if ((changed & cr4 & CR4_PCIDE) && (vcpu_get(vcpu, REGISTER_CR3) & CR3_PCID))
        return false;
    if (changed & CR4_PAGING) {
        if (!load_pdptes(vcpu, cr0, cr4, vcpu->efer))
            return false;
        vcpu_flush_tlb(vcpu);
    }
    vcpu_set(vcpu, REGISTER_CR4, cr4);
    return true;
}

static uint64_t read_register(struct vcpu *vcpu, unsigned number)
{
    if (number == 8)
        return vcpu_get(vcpu, REGISTER_TPR) >> LAPIC_CLASS_SHIFT;
    if (number == 2 || number == 3)
        return vcpu_get(vcpu, number == 2 ? REGISTER_CR2 : REGISTER_CR3);
    return vcpu_get(vcpu, number == 0 ? REGISTER_CR0 : REGISTER_CR4);
}

static bool load_cr8(struct vcpu *vcpu, uint64_t value)
{
    if (value > CR8_HIGHEST)
        return false;
    lapic_set_tpr(&vcpu->lapic, (uint8_t)(value << LAPIC_CLASS_SHIFT));
    tpr_push(vcpu);
    vcpu_note(vcpu, WORK_DELIVER);
    return true;
}

bool control_registers_move(struct vcpu *vcpu, unsigned number, unsigned gpr, bool write)
{
    uint64_t mask = byte_mask(vcpu_is_64_bit(vcpu) ? 8 : 4);
    uint64_t value = (write ? vcpu_get(vcpu, gpr) : read_register(vcpu, number)) & mask;

    if (!write) {
        vcpu_set(vcpu, gpr, value);
        return true;
    }
    if (number == 0)
        return control_registers_write_cr0(vcpu, value);
    return number == 4 ? load_cr4(vcpu, value) : load_cr8(vcpu, value);
}

bool control_registers_write_efer(struct vcpu *vcpu, uint64_t efer)
{
    if (efer & EFER_SVME)
        partition_note_nesting(vcpu->partition);
    /* Writes to LMA are ignored. So a change of LME while paging is on fails the check below. */
    efer = (efer & ~EFER_LMA) | (vcpu->efer & EFER_LMA);
    if (!control_registers_are_sound(vcpu_get(vcpu, REGISTER_CR0), vcpu_get(vcpu, REGISTER_CR4),
                                     efer))
        return false;
    if ((efer ^ vcpu->efer) & EFER_NXE)
        vcpu_flush_tlb(vcpu);
    vcpu_set(vcpu, REGISTER_EFER, efer);
    return true;
}
