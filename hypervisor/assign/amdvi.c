/* AMD's IOMMU (AMD I/O Virtualization Technology Specification, chapters 2 and 3). */
#include "drivers/amdvi_bits.h"
#include "drivers/mmio.h"
#include "ephor/hypercall.h"
#include "hypervisor/assign/iommu.h"
#include "lib/apic_bits.h"

/* The registers, beyond those of amdvi_bits.h. */
#define DEVICE_TABLE_BASE 0x0000
#define COMMAND_BASE      0x0008
#define EVENT_BASE        0x0010
#define EXCLUSION_BASE    0x0020
#define FEATURES          0x0030
#define COMMAND_HEAD      0x2000
#define COMMAND_TAIL      0x2008
#define EVENT_HEAD        0x2010
#define EVENT_TAIL        0x2018
#define STATUS            0x2020

#define RING_256_ENTRIES (8ULL << 56)

#define CONTROL_HT_TUN_EN      BIT(1)
#define CONTROL_EVENT_LOG_EN   BIT(2)
#define CONTROL_PASS_PW        BIT(8)
#define CONTROL_RES_PASS_PW    BIT(9)
#define CONTROL_COHERENT       BIT(10)
#define CONTROL_ISOC           BIT(11)
#define CONTROL_CMD_BUF_EN     BIT(12)
#define FEATURE_INVALIDATE_ALL BIT(6)
#define STATUS_EVENT_OVERFLOW  BIT(0)
#define STATUS_RINGS_RUN       0x18U

/*
 * The bits V and TV of a device table entry (AMD IOMMU specification, "Device Table Entry Format").
 * Without them the device's DMA passes untranslated. With them and no permissions, all of its DMA
 * is blocked.
 */
#define DTE_BLOCKED       (BIT(0) | BIT(1))
#define DTE_SYS_MGT_SHIFT 36 /* moves SysMgt from its place in an IVHD to that in the entry */
#define DTE_PASS_SHIFT    56
#define DTE_IV            BIT(0)
#define DTE_512_ENTRIES   (9 << 1) /* as many as a message can name */
#define DTE_REMAP         BIT(61)
#define SETTING_SYS_MGT   0x30ULL
#define SETTING_PASS      0xc7ULL

#define PRESENT        BIT(0)
#define NEXT_LEVEL     BIT(9)
#define FORCE_COHERENT BIT(60)
#define READ_WRITE     (BIT(61) | BIT(62))

#define IRTE_REMAP_EN          0x1U
#define IRTE_SUP_IOPF          0x2U
#define IRTE_DESTINATION_SHIFT 8
#define IRTE_VECTOR_SHIFT      16

#define OPCODE_SHIFT               60
#define COMPLETION_WAIT            (1ULL << OPCODE_SHIFT)
#define INVALIDATE_DEVTAB_ENTRY    (2ULL << OPCODE_SHIFT)
#define INVALIDATE_IOMMU_PAGES     (3ULL << OPCODE_SHIFT)
#define INVALIDATE_INTERRUPT_TABLE (5ULL << OPCODE_SHIFT)
#define INVALIDATE_IOMMU_ALL       (8ULL << OPCODE_SHIFT)
#define COMPLETION_STORE           BIT(0)
#define DOMAIN_SHIFT               32
#define ALL_PAGES_AND_TABLES       0x7ffffffffffff003ULL

struct device_entry {
    uint64_t translation;
    uint64_t domain;
    uint64_t interrupts;
    uint64_t unused;
};

#define DEVICE_TABLE_SIZE ((UINT16_MAX + 1) * sizeof(struct device_entry))

static struct device_entry *entry_of(const struct iommu *iommu, uint16_t requester)
{
    return (struct device_entry *)iommu->devices + requester;
}

static int64_t prepare(struct iommu *iommu)
{
    for (unsigned i = 0; i < iommu->unit_count; i++) {
        iommu->units[i].events = iommu_new_table(iommu);
        if (!iommu->units[i].events)
            return EPHOR_E_NO_MEMORY;
    }
    iommu->force_snoop = FORCE_COHERENT;
    iommu->devices = pages_alloc(DEVICE_TABLE_SIZE);
    if (!iommu->devices)
        return EPHOR_E_NO_MEMORY;
    for (unsigned requester = 0; requester <= UINT16_MAX; requester++)
        *entry_of(iommu, (uint16_t)requester) =
            (struct device_entry){.translation = DTE_BLOCKED, .interrupts = DTE_IV};
    return 0;
}

static void enable(struct iommu *iommu, struct iommu_unit *unit)
{
    static const uint64_t by_ivhd_flag[] = {CONTROL_HT_TUN_EN, CONTROL_PASS_PW, CONTROL_RES_PASS_PW,
                                            CONTROL_ISOC};
    uint64_t control =
        CONTROL_IOMMU_EN | CONTROL_EVENT_LOG_EN | CONTROL_COHERENT | CONTROL_CMD_BUF_EN;

    for (size_t bit = 0; bit < ARRAY_SIZE(by_ivhd_flag); bit++)
        control |= unit->place.flags & BIT(bit) ? by_ivhd_flag[bit] : 0;
    /* Firmware that guards the boot against DMA leaves the unit running, so stop it first. */
    *iommu_register(unit, CONTROL) = 0;
    iommu_await(iommu, unit->registers + STATUS, STATUS_RINGS_RUN, 0);
    *iommu_register(unit, EXCLUSION_BASE) = 0;
    *iommu_register(unit, DEVICE_TABLE_BASE) =
        virt_to_phys(iommu->devices) | (DEVICE_TABLE_SIZE / PAGE_SIZE - 1);
    *iommu_register(unit, COMMAND_BASE) = virt_to_phys(unit->commands) | RING_256_ENTRIES;
    *iommu_register(unit, EVENT_BASE) = virt_to_phys(unit->events) | RING_256_ENTRIES;
    for (size_t pointer = COMMAND_HEAD; pointer <= EVENT_TAIL; pointer += sizeof(uint64_t))
        *iommu_register(unit, pointer) = 0;
    mmio_barrier();
    *iommu_register(unit, CONTROL) = control;
    /*
     * Drop what the unit has cached from the firmware's tables. A unit that lacks this command is
     * older than any firmware that uses the IOMMU, so its caches are empty.
     */
    if (*iommu_register(unit, FEATURES) & FEATURE_INVALIDATE_ALL)
        iommu_run(iommu, unit, (struct iommu_entry){.low = INVALIDATE_IOMMU_ALL});
}

static unsigned detach(struct iommu *iommu, uint16_t requester)
{
    struct device_entry *entry = entry_of(iommu, requester);
    uint16_t domain = (uint16_t)entry->domain;

    iommu_store(iommu, &entry->translation, DTE_BLOCKED);
    iommu_store(iommu, &entry->domain, entry->domain - domain);
    return domain;
}

static bool attach(struct iommu *iommu, uint16_t requester, unsigned domain, uint64_t table)
{
    struct device_entry *entry = entry_of(iommu, requester);

    iommu_store(iommu, &entry->domain, entry->domain | domain);
    iommu_store(iommu, &entry->translation,
                DTE_BLOCKED | table | iommu->levels * NEXT_LEVEL | READ_WRITE);
    return true;
}

/*
 * Gives a requester its own interrupt table, which is never freed. Only the vectors that are routed
 * for this requester are enabled in that table.
 */
static bool admit(struct iommu *iommu, uint16_t requester, uint8_t flags)
{
    struct device_entry *entry = entry_of(iommu, requester);
    void *table;

    if (entry->interrupts & DTE_REMAP)
        return true;
    table = iommu_new_table(iommu);
    if (!table)
        return false;
    iommu_store(iommu, &entry->domain,
                entry->domain | (flags & SETTING_SYS_MGT) << DTE_SYS_MGT_SHIFT);
    iommu_store(iommu, &entry->interrupts,
                DTE_IV | DTE_512_ENTRIES | virt_to_phys(table) | DTE_REMAP |
                    (flags & SETTING_PASS) << DTE_PASS_SHIFT);
    iommu_flush(iommu, IOMMU_DEVICE, requester, 0);
    return true;
}

static struct ephor_msi remap(struct iommu *iommu, uint16_t requester, uint8_t vector,
                              uint8_t apic_id, bool open)
{
    volatile uint32_t *table = iommu_follow(entry_of(iommu, requester)->interrupts);
    uint32_t target = apic_id << IRTE_DESTINATION_SHIFT | vector << IRTE_VECTOR_SHIFT;

    table[vector] = open ? target | IRTE_REMAP_EN : IRTE_SUP_IOPF;
    return (struct ephor_msi){.address = MSI_ADDRESS, .data = vector};
}

static struct iommu_entry invalidation(enum iommu_cache cache, uint16_t key, uint8_t vector)
{
    (void)vector;
    if (cache == IOMMU_PAGES)
        return (struct iommu_entry){INVALIDATE_IOMMU_PAGES | (uint64_t)key << DOMAIN_SHIFT,
                                    ALL_PAGES_AND_TABLES};
    return (struct iommu_entry){
        .low = key | (cache == IOMMU_DEVICE ? INVALIDATE_DEVTAB_ENTRY : INVALIDATE_INTERRUPT_TABLE),
    };
}

static struct iommu_entry completion(uint64_t address)
{
    return (struct iommu_entry){COMPLETION_WAIT | address | COMPLETION_STORE, 1};
}

/* After an overflow, the unit logs no more events until logging is turned off and on again. */
static void restart_log(const struct iommu_unit *unit)
{
    uint64_t control = *iommu_register(unit, CONTROL);

    *iommu_register(unit, CONTROL) = control & ~CONTROL_EVENT_LOG_EN;
    *iommu_register(unit, STATUS) = STATUS_EVENT_OVERFLOW;
    *iommu_register(unit, CONTROL) = control;
}

static bool take_fault(struct iommu_unit *unit, struct ephor_fault *fault)
{
    unsigned head = mmio_read(unit->registers, EVENT_HEAD) % PAGE_SIZE;
    const struct iommu_entry *event = &unit->events[head / sizeof(*event)];

    if (head == mmio_read(unit->registers, EVENT_TAIL)) {
        if (*iommu_register(unit, STATUS) & STATUS_EVENT_OVERFLOW)
            restart_log(unit);
        return false;
    }
    *fault = (struct ephor_fault){event->low, event->high};
    mmio_barrier();
    *iommu_register(unit, EVENT_HEAD) = (head + sizeof(*event)) % PAGE_SIZE;
    return true;
}

const struct iommu_driver amdvi_driver = {
    .prepare = prepare,
    .enable = enable,
    .access_bits = PRESENT | READ_WRITE,
    .next_level = NEXT_LEVEL,
    .detach = detach,
    .attach = attach,
    .admit = admit,
    .remap = remap,
    .invalidation = invalidation,
    .completion = completion,
    .tail_register = COMMAND_TAIL,
    .take_fault = take_fault,
};
