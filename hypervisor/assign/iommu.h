/*
 * The machine's IOMMUs, of either vendor. All units share one set of tables and get every command,
 * so nobody needs to know which of them a device lies behind. The caller does any locking.
 */
#pragma once

#include "ephor/control.h"
#include "ephor/iommu.h"
#include "hypervisor/memory/pages.h"

/* Entries in a page of commands, and in a table that remaps interrupts, which has one a vector. */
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
    uint64_t patience; /* TSC ticks of a unit's silence, after which the machine stops */
    bool x2apic;
    unsigned unit_count;
    struct iommu_unit units[EPHOR_MAX_IOMMUS];

    /* What every unit can do. */
    unsigned levels; /* of a domain's page table: 3 or 4 */
    unsigned domains;
    uint64_t largest_page;
    bool coherent;          /* the units see tables in the CPUs' caches */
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

    /* The bits for a page table's entries. "Present" and "large page" are as on the CPU. */
    uint64_t access_bits;
    uint64_t next_level; /* times the level of the table that an entry leads to */

    /* Blocks a device, and returns the domain that it was in. */
    unsigned (*detach)(struct iommu *iommu, uint16_t requester);

    /* attach() and admit() fail only for lack of memory. attach() is for a blocked device. */
    bool (*attach)(struct iommu *iommu, uint16_t requester, unsigned domain, uint64_t table);
    /* NULL for VT-d: it has one interrupt table for all, and each entry names its sender. */
    bool (*admit)(struct iommu *iommu, uint16_t requester, uint8_t flags);

    /* Lets an admitted requester send a vector to one APIC, or with `open` false to none. */
    struct ephor_msi (*remap)(struct iommu *iommu, uint16_t requester, uint8_t vector,
                              uint8_t apic_id, bool open);

    struct iommu_entry (*invalidation)(enum iommu_cache cache, uint16_t key, uint8_t vector);
    /* A command that writes 1 to `address`, once all earlier commands are done. */
    struct iommu_entry (*completion)(uint64_t address);
    unsigned tail_register;

    bool (*take_fault)(struct iommu_unit *unit, struct ephor_fault *fault);
};

extern const struct iommu_driver vtd_driver;
extern const struct iommu_driver amdvi_driver;

/* Returns 0 or an ephor_error: E_NOT_FOUND if a unit lacks something that is needed. */
int64_t iommu_prepare(struct iommu *iommu);
void iommu_enable(struct iommu *iommu);

/* Drops entries from every unit's cache, and returns once no unit uses them any more. */
void iommu_flush(struct iommu *iommu, enum iommu_cache cache, uint16_t key, uint8_t vector);

/*
 * Makes memory visible to the units. Needed after each change to a table, and before a new table is
 * linked in. iommu_store() writes one word and publishes it.
 */
void iommu_publish(const struct iommu *iommu, const volatile void *data, size_t size);
void iommu_store(const struct iommu *iommu, uint64_t *word, uint64_t value);

/* A published page of zeros, or NULL. */
void *iommu_new_table(const struct iommu *iommu);

/* The rest is for the drivers. iommu_follow() gives the table that an entry points to, or NULL. */

void *iommu_follow(uint64_t entry);

/* The first runs a command and waits for it. The second waits until `*word & mask` is `value`. */
void iommu_run(struct iommu *iommu, struct iommu_unit *unit, struct iommu_entry command);
void iommu_await(const struct iommu *iommu, const volatile void *word, uint32_t mask,
                 uint32_t value);

static inline volatile uint64_t *iommu_register(const struct iommu_unit *unit, size_t offset)
{
    return (volatile uint64_t *)(unit->registers + offset);
}
