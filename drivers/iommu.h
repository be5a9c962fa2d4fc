/*
 * The machine's IOMMUs, of either vendor. All units share one set of tables and get every command,
 * so nobody needs to know which of them a device lies behind. The owner locks it.
 */
#pragma once

#include "ephor/control.h"
#include "ephor/iommu.h"
#include "lib/base.h"

/* The entries of a page of commands, and of the tables that remap interrupts: one a vector. */
#define IOMMU_ENTRIES 256

/* A command, an event, or an entry of most tables. */
struct iommu_entry {
    uint64_t low;
    uint64_t high;
};

struct iommu_unit {
    volatile uint8_t *registers;
    struct ephor_iommu place;
    struct iommu_entry *commands;
    struct iommu_entry *events;
    unsigned next_command;
};

struct iommu {
    /* The owner fills these in. */
    const struct iommu_driver *driver;
    void *(*allocate)(uint64_t size); /* zeroed and aligned to its size, or NULL */
    void (*give_up)(void);            /* a unit has not answered within `patience` TSC ticks */
    uint64_t patience;
    uintptr_t direct_map; /* where physical address 0 appears */
    bool x2apic;
    unsigned unit_count;
    struct iommu_unit units[EPHOR_MAX_IOMMUS];

    /* What every unit can do. */
    unsigned levels; /* of a domain's page table: 3 or 4 */
    unsigned domains;
    uint64_t largest_page;
    bool coherent;          /* it sees tables in the CPUs' caches */
    bool wide_destinations; /* VT-d's extended interrupt mode */
    uint64_t force_snoop;   /* the bit of a page's entry that overrides a device's No Snoop, or 0 */

    bool enabled;
    void *devices;
    struct iommu_entry *interrupts;
    volatile uint64_t *completion;
};

/* What a command must drop from a unit's caches. */
enum iommu_cache {
    IOMMU_DEVICE,    /* by requester */
    IOMMU_PAGES,     /* by domain */
    IOMMU_INTERRUPT, /* by requester and vector */
};

struct iommu_driver {
    /* Makes tables that block everything. Returns 0 or an ephor_error. */
    int64_t (*prepare)(struct iommu *iommu);
    void (*enable)(struct iommu *iommu, struct iommu_unit *unit);

    /* The bits of a page table's entries, whose "present" and "large page" are the CPU's. */
    uint64_t access_bits;
    uint64_t next_level; /* times the level of the table that an entry leads to */

    /* Blocks a device, and returns the domain that it was in. */
    unsigned (*detach)(struct iommu *iommu, uint16_t requester);

    /* These two fail for lack of memory. The first is for a device that is blocked. */
    bool (*attach)(struct iommu *iommu, uint16_t requester, unsigned domain, uint64_t table);
    /* NULL for VT-d: it has one interrupt table for all, and each entry names its sender. */
    bool (*admit)(struct iommu *iommu, uint16_t requester, uint8_t flags);

    /* Lets a requester that was admitted send a vector to one APIC, or not at all. */
    struct ephor_msi (*remap)(struct iommu *iommu, uint16_t requester, uint8_t vector,
                              uint8_t apic_id, bool open);

    struct iommu_entry (*invalidation)(enum iommu_cache cache, uint16_t key, uint8_t vector);
    struct iommu_entry (*completion)(uint64_t address); /* writes 1 there, after all before it */
    unsigned tail_register;

    bool (*take_fault)(struct iommu_unit *unit, struct ephor_fault *fault);
};

extern const struct iommu_driver vtd_driver;
extern const struct iommu_driver amdvi_driver;

/* Returns 0 or an ephor_error: E_NOT_FOUND if a unit lacks something that is needed. */
int64_t iommu_prepare(struct iommu *iommu);
void iommu_enable(struct iommu *iommu);

/* Returns once no unit uses the old entries any more. */
void iommu_flush(struct iommu *iommu, enum iommu_cache cache, uint16_t key, uint8_t vector);

/* After each change to a table, and before a new one is linked in. */
void iommu_publish(const struct iommu *iommu, const volatile void *data, size_t size);
void iommu_store(const struct iommu *iommu, uint64_t *word, uint64_t value);

/* A published page of zeros, or NULL. */
void *iommu_new_table(const struct iommu *iommu);

static inline uint64_t iommu_address(const struct iommu *iommu, const volatile void *pointer)
{
    return (uintptr_t)pointer - iommu->direct_map;
}

/* The rest is for the drivers. */

void *iommu_follow(const struct iommu *iommu, uint64_t entry);

/* Each waits: for the command, and for the masked bits of a double word to have this value. */
void iommu_run(struct iommu *iommu, struct iommu_unit *unit, struct iommu_entry command);
void iommu_await(const struct iommu *iommu, const volatile void *word, uint32_t mask,
                 uint32_t value);

static inline volatile uint64_t *iommu_register(const struct iommu_unit *unit, size_t offset)
{
    return (volatile uint64_t *)(unit->registers + offset);
}
