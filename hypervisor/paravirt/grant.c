/* Memory that one partition lends to a peer. */
#include "hypervisor/paravirt/paravirt.h"

#include "hypervisor/vcpu/backend.h"
#include "lib/bounds.h"

static bool owns_pages(const struct partition *partition, uint64_t gpa, uint64_t pages)
{
    for (uint64_t i = 0; i < pages; i++) {
        if (!guest_memory_find_own(&partition->memory, gpa + i * PAGE_SIZE))
            return false;
    }
    return is_aligned(gpa, PAGE_SIZE);
}

int64_t grant_create(struct partition *partition, uint64_t link, uint64_t gpa, uint64_t pages,
                     uint64_t flags)
{
    if (!link_is_usable(partition, link, EPHOR_PRIVILEGE_GRANTS))
        return EPHOR_E_DENIED;
    if (pages < 1 || pages > EPHOR_MAX_GRANT_PAGES || flags > EPHOR_GRANT_WRITABLE ||
        !owns_pages(partition, gpa, pages))
        return EPHOR_E_INVALID;
    for (unsigned number = 0; number < EPHOR_MAX_GRANTS; number++) {
        struct grant *grant = &partition->pv.grants[number];

        if (grant->pages)
            continue;
        *grant = (struct grant){
            .gpa = gpa,
            .pages = (uint16_t)pages,
            .link = link_slot(link),
            .writable = flags & EPHOR_GRANT_WRITABLE,
        };
        return number;
    }
    return EPHOR_E_LIMIT;
}

bool grant_covers(const struct partition *partition, uint64_t gpa, uint64_t size)
{
    for (size_t i = 0; i < EPHOR_MAX_GRANTS; i++) {
        const struct grant *grant = &partition->pv.grants[i];

        if (grant->pages && grant->gpa < gpa + size && gpa < grant->gpa + grant->pages * PAGE_SIZE)
            return true;
    }
    return false;
}

/* Allocates the page that stands in for the grants that a partition loses, if it has none. */
static bool prepare_scratch(struct partition *partition)
{
    if (!partition->pv.scratch_page)
        partition->pv.scratch_page = pages_alloc(PAGE_SIZE);
    return partition->pv.scratch_page;
}

static struct mapping *find_mapping(struct partition *partition, uint64_t gpa)
{
    for (size_t i = 0; i < EPHOR_MAX_GRANTS; i++) {
        if (partition->pv.mappings[i].gpa == gpa)
            return &partition->pv.mappings[i];
    }
    return NULL;
}

/* Allocates all that a mapping and its revocation need, so that neither can fail half-way. */
static int64_t prepare_window(struct partition *partition, uint64_t gpa, uint64_t pages)
{
    if (!is_aligned(gpa, PAGE_SIZE) ||
        gpa - EPHOR_GRANT_WINDOW > EPHOR_GRANT_WINDOW_SIZE - pages * PAGE_SIZE)
        return EPHOR_E_INVALID;
    bounds_fence();
    for (uint64_t i = 0; i < pages; i++) {
        const uint64_t *entry = pagetable_entry(&partition->memory.table, gpa + i * PAGE_SIZE);

        if (!entry)
            return EPHOR_E_NO_MEMORY;
        if (atomic_get(entry))
            return EPHOR_E_INVALID;
    }
    return prepare_scratch(partition) ? 0 : EPHOR_E_NO_MEMORY;
}

static void set_page(struct partition *partition, const struct mapping *mapping, uint64_t page,
                     uint64_t entry)
{
    atomic_set(pagetable_entry(&partition->memory.table, mapping->gpa + page * PAGE_SIZE), entry);
}

static uint64_t entry_for(const void *page, bool writable)
{
    return virt_to_phys(page) | GUEST_IN_DIRECT_MAP |
           (writable ? backend.nested.ram : backend.nested.read_only);
}

/* The grant of this number that the peer on a link offers over that link, or NULL. */
static struct grant *find_offer(const struct link *link, uint64_t number)
{
    struct grant *grant;

    if (!link->peer || number >= EPHOR_MAX_GRANTS)
        return NULL;
    grant = &link->peer->pv.grants[bounds_mask(number, EPHOR_MAX_GRANTS)];
    return grant->pages && !grant->revoked && grant->link == link->back ? grant : NULL;
}

int64_t grant_map(struct partition *partition, uint64_t link, uint64_t number, uint64_t gpa,
                  uint64_t flags)
{
    struct mapping *mapping = find_mapping(partition, 0);
    const struct guest_memory *lender;
    struct grant *grant;
    int64_t error;

    if (!link_is_usable(partition, link, EPHOR_PRIVILEGE_GRANTS))
        return EPHOR_E_DENIED;
    grant = find_offer(&partition->pv.links[link_slot(link)], number);
    if (!grant)
        return EPHOR_E_NOT_FOUND;
    if (flags > EPHOR_GRANT_WRITABLE)
        return EPHOR_E_INVALID;
    if (flags && !grant->writable)
        return EPHOR_E_DENIED;
    if (grant->mapping)
        return EPHOR_E_STATE;
    if (!mapping)
        return EPHOR_E_LIMIT;
    spin_lock(&partition->memory.lock);
    error = prepare_window(partition, gpa, grant->pages);
    spin_unlock(&partition->memory.lock);
    if (error)
        return error;

    *mapping = (struct mapping){(uint32_t)gpa, grant->pages, grant};
    grant->mapping = mapping;
    lender = &partition->pv.links[link_slot(link)].peer->memory;
    for (uint64_t i = 0; i < grant->pages; i++)
        set_page(partition, mapping, i,
                 entry_for(guest_memory_find_own(lender, grant->gpa + i * PAGE_SIZE), flags));
    return grant->pages;
}

/* Puts `entry` in the place of every page of a mapping, and unties the mapping from its grant. */
static void withdraw(struct partition *borrower, struct mapping *mapping, uint64_t entry)
{
    uint64_t epoch;

    /* The loader may be in the middle of a copy from these pages. */
    spin_lock(&borrower->memory.lock);
    for (uint64_t i = 0; i < mapping->pages; i++)
        set_page(borrower, mapping, i, entry);
    spin_unlock(&borrower->memory.lock);
    epoch = partition_flush(borrower);
    if (mapping->grant) {
        mapping->grant->flush_epoch = epoch;
        mapping->grant->mapping = NULL;
        mapping->grant = NULL;
    }
}

int64_t grant_unmap(struct partition *partition, uint64_t gpa)
{
    struct mapping *mapping = gpa ? find_mapping(partition, gpa) : NULL;

    if (!mapping)
        return EPHOR_E_INVALID;
    withdraw(partition, mapping, 0);
    *mapping = (struct mapping){0};
    return 0;
}

int64_t grant_revoke(struct partition *partition, uint64_t number)
{
    struct grant *grant = &partition->pv.grants[bounds_mask(number, EPHOR_MAX_GRANTS)];
    struct partition *peer;

    if (number >= EPHOR_MAX_GRANTS || !grant->pages)
        return EPHOR_E_INVALID;
    peer = partition->pv.links[grant->link].peer;
    grant->revoked = true;
    /* Map the scratch page instead: with a hole, a lender could crash its borrower at any time. */
    if (grant->mapping)
        withdraw(peer, grant->mapping, entry_for(peer->pv.scratch_page, true));
    if (peer && !partition_has_flushed(peer, grant->flush_epoch))
        return EPHOR_E_AGAIN;
    spin_lock(&partition->memory.lock);
    *grant = (struct grant){0};
    spin_unlock(&partition->memory.lock);
    return 0;
}

bool grant_end_all(struct partition *partition)
{
    bool ended = true;

    for (size_t i = 0; i < EPHOR_MAX_GRANTS; i++) {
        /* Unmap borrowed pages too: their lender may be freed while the loader can still copy. */
        grant_unmap(partition, partition->pv.mappings[i].gpa);
        ended &= grant_revoke(partition, i) != EPHOR_E_AGAIN;
    }
    return ended;
}

void grant_forget_peer(struct partition *partition, unsigned link)
{
    for (size_t i = 0; i < EPHOR_MAX_GRANTS; i++) {
        if (partition->pv.grants[i].link == link)
            partition->pv.grants[i].flush_epoch = 0;
    }
}
