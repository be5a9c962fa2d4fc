/* The memory that a set of devices can reach. */
#include "hypervisor/assign/remap.h"

#include "ephor/hypercall.h"

#define LEVEL_BITS 9
#define TOP_LEVEL  4

/* Bounds the time that one call takes. */
#define PAGES_PER_CALL 1024

static struct domain {
    struct pagetable table;
    unsigned devices;
} domains[EPHOR_MAX_DOMAINS];

static struct iommu *const iommu = &machine_iommu;

bool domain_exists(uint64_t number)
{
    return iommu->driver && number != EPHOR_DOMAIN_NONE && number < iommu->domains;
}

bool domain_is_empty(unsigned number)
{
    return !domains[number].table.root;
}

/* The bytes that one entry covers, in a table of this level. The lowest level is 1. */
static uint64_t span_of(unsigned level)
{
    return PAGE_SIZE << LEVEL_BITS * (level - 1);
}

/*
 * The entry for `address` at level `goal`, or the large page above it. NULL without memory.
 * pagetable.c will not do: an IOMMU may not see the caches, and AMD's wants each table's level.
 */
static uint64_t *make_entry(struct domain *domain, uint64_t address, unsigned goal)
{
    uint64_t *entries;

    if (!domain->table.root)
        domain->table.root = iommu_new_table(iommu);
    entries = domain->table.root;
    for (unsigned level = TOP_LEVEL; entries; level--) {
        uint64_t *entry = &entries[address / span_of(level) % PTES_PER_TABLE];

        if (level == goal || (*entry & PTE_PS))
            return entry;
        entries = *entry ? phys_to_virt(*entry & PTE_ADDRESS) : iommu_new_table(iommu);
        if (entries && !*entry)
            iommu_store(iommu, entry,
                        virt_to_phys(entries) | iommu->driver->access_bits |
                            (level - 1) * iommu->driver->next_level);
    }
    return NULL;
}

/* Snooping is forced: a device that read past the caches could see a page's data before zeroing. */
static int64_t add_page(struct domain *domain, uint64_t address, uint64_t hpa, uint64_t size)
{
    unsigned level = 1 + (unsigned)__builtin_ctzll(size / PAGE_SIZE) / LEVEL_BITS;
    uint64_t value =
        hpa | iommu->driver->access_bits | iommu->force_snoop | (level > 1 ? PTE_PS : 0);
    uint64_t *entry;

    if (address >= span_of(iommu->levels + 1))
        return EPHOR_E_INVALID;
    entry = make_entry(domain, address, level);
    if (!entry)
        return EPHOR_E_NO_MEMORY;
    if (*entry && *entry != value)
        return EPHOR_E_BUSY;
    iommu_store(iommu, entry, value);
    return 0;
}

static void flush(enum iommu_cache cache, uint64_t key)
{
    spin_lock(&machine_iommu_lock);
    iommu_flush(iommu, cache, (uint16_t)key, 0);
    spin_unlock(&machine_iommu_lock);
}

int64_t domain_add_range(unsigned number, uint64_t hpa, uint64_t size)
{
    int64_t error = 0;

    for (uint64_t at = hpa; at < hpa + size && !error; at += PAGE_SIZE) {
        spin_lock(&machine_iommu_lock); /* against domain_lend() */
        error = add_page(&domains[number], at, at, PAGE_SIZE);
        spin_unlock(&machine_iommu_lock);
    }
    /* Some IOMMUs cache absent entries too (VT-d's caching mode, AMD's NpCache). */
    flush(IOMMU_PAGES, number);
    return error;
}

int64_t domain_add_guest(unsigned number, const struct guest_memory *memory, uint64_t *gpa)
{
    for (unsigned pages = 0; *gpa < PAGETABLE_REACH; pages++) {
        unsigned shift;
        uint64_t entry = pagetable_walk(&memory->table, *gpa, &shift);
        uint64_t size = BIT(shift);

        if (pages == PAGES_PER_CALL)
            return EPHOR_E_AGAIN;
        if (entry & GUEST_OWNED) {
            uint64_t hpa = (entry & PTE_ADDRESS) + *gpa % size;
            int64_t error;

            size = min_u64(size, iommu->largest_page);
            error = add_page(&domains[number], *gpa, hpa, size);
            if (error)
                return error;
        }
        *gpa += size;
    }
    return 0;
}

size_t domain_lend(const uint64_t *hpas, size_t count, bool adds)
{
    size_t done = 0;

    if (!domain_exists(EPHOR_DOMAIN_LOADER))
        return count;
    spin_lock(&machine_iommu_lock);
    for (; done < count && hpas[done] < span_of(iommu->levels + 1); done++) {
        uint64_t *entry = make_entry(&domains[EPHOR_DOMAIN_LOADER], hpas[done], 1);

        if (!entry || (adds && *entry))
            break;
        iommu_store(iommu, entry,
                    adds ? hpas[done] | iommu->driver->access_bits | iommu->force_snoop : 0);
    }
    iommu_flush(iommu, IOMMU_PAGES, EPHOR_DOMAIN_LOADER, 0);
    spin_unlock(&machine_iommu_lock);
    return done;
}

static void detach(uint16_t requester)
{
    unsigned old = iommu->driver->detach(iommu, requester);

    if (old == EPHOR_DOMAIN_NONE)
        return;
    flush(IOMMU_DEVICE, requester);
    flush(IOMMU_PAGES, old);
    domains[old].devices--;
}

int64_t domain_attach(uint64_t number, uint64_t requester)
{
    const uint64_t *top;

    if (!iommu->driver || requester > UINT16_MAX || number >= iommu->domains)
        return EPHOR_E_INVALID;
    detach((uint16_t)requester);
    if (number == EPHOR_DOMAIN_NONE)
        return 0;
    /* An IOMMU with three levels starts at the first table below the top. */
    top = make_entry(&domains[number], 0, iommu->levels);
    if (!top ||
        !iommu->driver->attach(iommu, (uint16_t)requester, (unsigned)number, virt_to_phys(top)))
        return EPHOR_E_NO_MEMORY;
    domains[number].devices++;
    flush(IOMMU_DEVICE, requester);
    flush(IOMMU_PAGES, number);
    return 0;
}

bool domain_free(unsigned number)
{
    if (domains[number].devices)
        return false;
    pagetable_destroy(&domains[number].table, 0);
    return true;
}
