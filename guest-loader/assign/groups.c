/*
 * Isolation groups. Two functions share a group if an IOMMU cannot tell them apart, if one can
 * reach the other without passing the IOMMU, or if the firmware reserves the same memory for both.
 */
#include "guest-loader/assign/groups.h"

#include "guest-loader/assign/quirks.h"

/*
 * Class and subclass codes. Intel's chipsets use the "other" ones for flash and power management.
 */
#define CLASS_SMBUS        0x0c05
#define CLASS_OTHER_SERIAL 0x0c80
#define CLASS_OTHER_MEMORY 0x0580

static void join(const struct inventory *all, const struct real_function *a,
                 const struct real_function *b)
{
    unsigned kept = (unsigned)min_u64(a->group, b->group);
    unsigned dropped = (unsigned)max_u64(a->group, b->group);

    for (unsigned i = 0; kept != dropped && i < all->count; i++) {
        if (all->functions[i].group == dropped)
            all->functions[i].group = kept;
    }
}

/* A link leads to one device, whose functions may fill the whole bus. */
static bool are_one_device(const struct real_function *a, const struct real_function *b)
{
    if (a->bridge && (a->bridge->kind == REAL_ROOT_PORT || a->bridge->kind == REAL_DOWNSTREAM_PORT))
        return a->bridge == b->bridge;
    return a->requester / PCI_FUNCTIONS == b->requester / PCI_FUNCTIONS;
}

static bool can_reach_sibling(const struct real_function *a, const struct real_function *b)
{
    if (a == b || a->has_acs || !are_one_device(a, b) || ((a->quirks | b->quirks) & QUIRK_NO_PEERS))
        return false;
    /* No guest drives a host bridge, such as the empty one beside each set of AMD's root ports. */
    return a->kind != REAL_CHIPSET_BRIDGE || !b->has_acs;
}

/* Whether what lies below a bridge can get anywhere else without passing the IOMMU. */
static bool leaks(const struct inventory *all, const struct real_function *bridge)
{
    if (bridge->kind == REAL_ROOT_PORT || bridge->kind == REAL_DOWNSTREAM_PORT)
        return !bridge->has_acs;
    if (bridge->kind != REAL_UPSTREAM_PORT)
        return true;
    /* One downstream port without ACS can reach all other ports of its switch. */
    for (const struct real_function *other = all->functions; other < all->functions + all->count;
         other++) {
        if ((other->bridge == bridge && !other->has_acs) || can_reach_sibling(bridge, other))
            return true;
    }
    return false;
}

static bool is_below(const struct real_function *real, const struct real_function *bridge)
{
    while (real && real != bridge)
        real = real->bridge;
    return real;
}

static void join_with_others(const struct inventory *all, const struct real_function *real)
{
    bool encloses = real->pci->header_type && leaks(all, real);

    for (const struct real_function *other = all->functions; other < all->functions + all->count;
         other++) {
        /* A function that can reach a bridge can reach everything below that bridge. */
        for (const struct real_function *way = other; way; way = way->bridge) {
            if (can_reach_sibling(real, way))
                join(all, real, other);
        }
        if (real->alias == other->alias || real->alias == other->requester ||
            real->dma_alias == other->dma_alias || real->dma_alias == other->requester ||
            (encloses && is_below(other, real)))
            join(all, real, other);
    }
}

static const struct real_function *first_user(const struct inventory *all,
                                              const struct reserved_range *range)
{
    for (unsigned i = 0; i < all->count; i++) {
        if (reserved_is_for(range, &all->functions[i]))
            return &all->functions[i];
    }
    return NULL;
}

static bool overlap(const struct reserved_range *a, const struct reserved_range *b)
{
    return a->address < b->address + b->size && b->address < a->address + a->size;
}

/* Joins the functions that use `range` with those that use any later range that overlaps it. */
static void join_by_memory(const struct inventory *all, const struct reserved_range *range)
{
    const struct real_function *user = first_user(all, range);

    for (const struct reserved_range *other = range; user && other; other = other->next) {
        for (unsigned i = 0; overlap(range, other) && i < all->count; i++) {
            if (reserved_is_for(other, &all->functions[i]))
                join(all, user, &all->functions[i]);
        }
    }
}

void groups_find(const struct inventory *all, const struct reserved_range *ranges)
{
    unsigned next = 0;

    for (unsigned i = 0; i < all->count; i++)
        all->functions[i].group = i;
    for (unsigned i = 0; i < all->count; i++)
        join_with_others(all, &all->functions[i]);
    for (const struct reserved_range *range = ranges; range; range = range->next)
        join_by_memory(all, range);
    /* Renumber the groups. Until here, a group's number is the index of its first member. */
    for (unsigned i = 0; i < all->count; i++) {
        unsigned first = all->functions[i].group;

        all->functions[i].group = first == i ? next++ : all->functions[first].group;
    }
}

/* A guest that needs Intel's on-board network card should not get the firmware's flash with it. */
bool groups_demand(const struct real_function *real)
{
    uint32_t class = real->pci->class_code >> 8;
    bool serves_the_board = !real->bridge && (class == CLASS_SMBUS || class == CLASS_OTHER_SERIAL ||
                                              class == CLASS_OTHER_MEMORY);

    return real->kind == REAL_ENDPOINT && !serves_the_board;
}
