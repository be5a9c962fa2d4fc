/* Intel's IOMMU in legacy mode (Virtualization Technology for Directed I/O, chapters 6, 9, 11). */
#include "drivers/mmio.h"
#include "drivers/vtd_bits.h"
#include "ephor/hypercall.h"
#include "hypervisor/assign/iommu.h"
#include "lib/apic_bits.h"

/* The registers, beyond those of vtd_bits.h. */
#define ECAP   0x10
#define RTADDR 0x20
#define FSTS   0x34
#define FECTL  0x38
#define IQT    0x88
#define IQA    0x90
#define IRTA   0xb8

#define CAP_ND(cap)  (16U << 2 * ((cap)&0x7))
#define CAP_3_LEVELS BIT(9)
#define CAP_4_LEVELS BIT(10)
#define CAP_FRO(cap) (((cap) >> 24 & 0x3ff) * 16)
#define CAP_2M       BIT(34)
#define CAP_1G       BIT(35)
#define CAP_NFR(cap) (((cap) >> 40 & 0xff) + 1)
#define ECAP_C       BIT(0)
#define ECAP_QI      BIT(1)
#define ECAP_IR      BIT(3)
#define ECAP_EIM     BIT(4)
#define ECAP_SC      BIT(7)

#define FSTS_PFO         1U
#define FSTS_ERRORS      0x71U
#define FECTL_IM         (1U << 31)
#define IRTA_EIME        BIT(11)
#define IRTA_256_ENTRIES 7
#define RTADDR_TTM       (BIT(10) | BIT(11)) /* 0 is legacy mode */

#define PRESENT             BIT(0)
#define READ_WRITE          (BIT(0) | BIT(1))
#define SNOOP               BIT(11)
#define CONTEXT_DID_SHIFT   8
#define IRTE_FPD            BIT(1)
#define IRTE_VECTOR_SHIFT   16
#define IRTE_X2APIC_SHIFT   32
#define IRTE_XAPIC_SHIFT    40
#define IRTE_VERIFY_SID     BIT(18)
#define MESSAGE_REMAPPABLE  BIT(4)
#define MESSAGE_INDEX_SHIFT 5

#define INVALIDATE_CONTEXTS 0x11 /* all of them */
#define INVALIDATE_IOTLB    0xd2 /* all of it, after draining reads and writes */
#define INVALIDATE_DOMAIN   0xe2 /* the same, for one domain's entries */
#define INVALIDATE_IRTES    0x04
#define INVALIDATE_IRTE     0x14
#define WAIT_AND_WRITE      0x25
#define DOMAIN_SHIFT        16
#define OPERAND_SHIFT       32

#define FAULT_VALID BIT(63)

static int64_t prepare(struct iommu *iommu)
{
    uint64_t cap = UINT64_MAX;
    uint64_t ecap = UINT64_MAX;

    for (unsigned i = 0; i < iommu->unit_count; i++) {
        const struct iommu_unit *unit = &iommu->units[i];
        uint64_t own = *iommu_register(unit, CAP);

        if (CAP_FRO(own) + CAP_NFR(own) * sizeof(struct iommu_entry) > unit->place.size)
            return EPHOR_E_NOT_FOUND;
        iommu->domains = (unsigned)min_u64(iommu->domains, CAP_ND(own));
        cap &= own;
        ecap &= *iommu_register(unit, ECAP);
    }
    if (!(ecap & ECAP_QI) || !(ecap & ECAP_IR) || !(cap & (CAP_3_LEVELS | CAP_4_LEVELS)))
        return EPHOR_E_NOT_FOUND;
    iommu->levels = cap & CAP_4_LEVELS ? 4 : 3;
    if (!(cap & CAP_1G))
        iommu->largest_page = cap & CAP_2M ? 2 * MIB : PAGE_SIZE;
    iommu->coherent = ecap & ECAP_C;
    iommu->force_snoop = ecap & ECAP_SC ? SNOOP : 0;
    iommu->wide_destinations = iommu->x2apic && (ecap & ECAP_EIM);
    iommu->devices = iommu_new_table(iommu);
    iommu->interrupts = iommu_new_table(iommu);
    return iommu->devices && iommu->interrupts ? 0 : EPHOR_E_NO_MEMORY;
}

/* Each write to GCMD may change only one control (VT-d, "Global Command Register"). */
static void command(const struct iommu *iommu, const struct iommu_unit *unit, uint32_t bit, bool on)
{
    uint32_t others = mmio_read(unit->registers, GSTS) & GCMD_SWITCHES & ~bit;

    mmio_write(unit->registers, GCMD, others | (on ? bit : 0));
    iommu_await(iommu, unit->registers + GSTS, bit, on ? bit : 0);
}

static void enable(struct iommu *iommu, struct iommu_unit *unit)
{
    /*
     * Firmware that guards the boot against DMA leaves translation, interrupt remapping and queued
     * invalidation on. Intel's graphics unit may hang when translation is turned off, so
     * translation stays on unless the firmware has used another table format.
     */
    if (*iommu_register(unit, RTADDR) & RTADDR_TTM)
        command(iommu, unit, GCMD_TE, false);
    command(iommu, unit, GCMD_IRE, false);
    command(iommu, unit, GCMD_QIE, false);
    mmio_write(unit->registers, FECTL, FECTL_IM);
    mmio_write(unit->registers, FSTS, FSTS_ERRORS);

    *iommu_register(unit, IQT) = 0;
    *iommu_register(unit, IQA) = virt_to_phys(unit->commands);
    command(iommu, unit, GCMD_QIE, true);
    *iommu_register(unit, RTADDR) = virt_to_phys(iommu->devices);
    command(iommu, unit, GCMD_SRTP, true);
    *iommu_register(unit, IRTA) = virt_to_phys(iommu->interrupts) | IRTA_256_ENTRIES |
                                  (iommu->wide_destinations ? IRTA_EIME : 0);
    command(iommu, unit, GCMD_SIRTP, true);
    iommu_run(iommu, unit, (struct iommu_entry){.low = INVALIDATE_CONTEXTS});
    iommu_run(iommu, unit, (struct iommu_entry){.low = INVALIDATE_IOTLB});
    iommu_run(iommu, unit, (struct iommu_entry){.low = INVALIDATE_IRTES});
    command(iommu, unit, GCMD_IRE, true);
    command(iommu, unit, GCMD_TE, true);
    /*
     * The firmware may also have enabled protected memory regions, which block DMA regardless of
     * the tables.
     */
    if (*iommu_register(unit, CAP) & CAP_PMR)
        mmio_write(unit->registers, PMEN, 0);
}

static struct iommu_entry *root_of(const struct iommu *iommu, uint16_t requester)
{
    return (struct iommu_entry *)iommu->devices + requester / IOMMU_ENTRIES;
}

/* A requester's context entry, or NULL if its bus has no table yet. */
static struct iommu_entry *context_of(const struct iommu *iommu, uint16_t requester)
{
    struct iommu_entry *contexts = iommu_follow(root_of(iommu, requester)->low);

    return contexts ? &contexts[requester % IOMMU_ENTRIES] : NULL;
}

static unsigned detach(struct iommu *iommu, uint16_t requester)
{
    struct iommu_entry *context = context_of(iommu, requester);

    if (!context || !(context->low & PRESENT))
        return EPHOR_DOMAIN_NONE;
    iommu_store(iommu, &context->low, 0);
    return (uint16_t)(context->high >> CONTEXT_DID_SHIFT);
}

static bool attach(struct iommu *iommu, uint16_t requester, unsigned domain, uint64_t table)
{
    struct iommu_entry *context;

    if (!context_of(iommu, requester)) {
        void *contexts = iommu_new_table(iommu);

        if (!contexts)
            return false;
        iommu_store(iommu, &root_of(iommu, requester)->low, virt_to_phys(contexts) | PRESENT);
    }
    context = context_of(iommu, requester);
    iommu_store(iommu, &context->high, domain << CONTEXT_DID_SHIFT | (iommu->levels - 2));
    iommu_store(iommu, &context->low, table | PRESENT);
    return true;
}

/*
 * The two halves of an entry are written apart. That is safe, because its sender changes only while
 * it is not present.
 */
static struct ephor_msi remap(struct iommu *iommu, uint16_t requester, uint8_t vector,
                              uint8_t apic_id, bool open)
{
    struct iommu_entry *entry = &iommu->interrupts[vector];
    unsigned shift = iommu->wide_destinations ? IRTE_X2APIC_SHIFT : IRTE_XAPIC_SHIFT;
    uint64_t target = (uint64_t)apic_id << shift | (uint64_t)vector << IRTE_VECTOR_SHIFT;

    iommu_store(iommu, &entry->high, requester | IRTE_VERIFY_SID);
    iommu_store(iommu, &entry->low, open ? target | PRESENT : IRTE_FPD);
    return (struct ephor_msi){
        .address = MSI_ADDRESS | (uint64_t)vector << MESSAGE_INDEX_SHIFT | MESSAGE_REMAPPABLE,
        .data = vector,
    };
}

/* Devices and domains change rarely, so a change simply invalidates the whole cache. */
static struct iommu_entry invalidation(enum iommu_cache cache, uint16_t key, uint8_t vector)
{
    if (cache == IOMMU_INTERRUPT)
        return (struct iommu_entry){.low = INVALIDATE_IRTE | (uint64_t)vector << OPERAND_SHIFT};
    if (cache == IOMMU_PAGES)
        return (struct iommu_entry){.low = INVALIDATE_DOMAIN | (uint64_t)key << DOMAIN_SHIFT};
    return (struct iommu_entry){.low = INVALIDATE_CONTEXTS};
}

static struct iommu_entry completion(uint64_t address)
{
    return (struct iommu_entry){WAIT_AND_WRITE | BIT(OPERAND_SHIFT), address};
}

static bool take_fault(struct iommu_unit *unit, struct ephor_fault *fault)
{
    uint64_t cap = *iommu_register(unit, CAP);

    for (unsigned i = 0; i < CAP_NFR(cap); i++) {
        volatile uint64_t *record =
            iommu_register(unit, CAP_FRO(cap) + i * sizeof(struct iommu_entry));
        uint64_t details = record[1];

        if (!(details & FAULT_VALID))
            continue;
        *fault = (struct ephor_fault){record[0], details};
        record[1] = FAULT_VALID;
        return true;
    }
    /* After an overflow, the unit records no more faults until PFO is cleared. */
    mmio_write(unit->registers, FSTS, FSTS_PFO);
    return false;
}

const struct iommu_driver vtd_driver = {
    .prepare = prepare,
    .enable = enable,
    .access_bits = READ_WRITE,
    .detach = detach,
    .attach = attach,
    .remap = remap,
    .invalidation = invalidation,
    .completion = completion,
    .tail_register = IQT,
    .take_fault = take_fault,
};
