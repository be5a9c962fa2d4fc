/*
 * Isolation groups. Two functions are in one if an IOMMU cannot tell them apart, if one can reach
 * the other without passing it, or if the firmware gives them memory in common.
 */
#include "guest-loader/assign/inventory.h"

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
    return a != b && are_one_device(a, b) && !a->has_acs;
}

/* Whether what lies below a bridge can get anywhere else without passing the IOMMU. */
static bool leaks(const struct inventory *all, const struct real_function *bridge)
{
    if (bridge->kind == REAL_ROOT_PORT || bridge->kind == REAL_DOWNSTREAM_PORT)
        return !bridge->has_acs;
    if (bridge->kind != REAL_UPSTREAM_PORT)
        return true;
    /* One open port of a switch leads to all its others. */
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
    bool encloses = real->kind != REAL_ENDPOINT && leaks(all, real);

    for (const struct real_function *other = all->functions; other < all->functions + all->count;
         other++) {
        /* What can reach a bridge can reach all below it. */
        for (const struct real_function *way = other; way; way = way->bridge) {
            if (can_reach_sibling(real, way))
                join(all, real, other);
        }
        if (real->alias == other->alias || real->alias == other->requester ||
            (real->reserved & other->reserved) || (encloses && is_below(other, real)))
            join(all, real, other);
    }
}

void groups_find(const struct inventory *all)
{
    unsigned next = 0;

    for (unsigned i = 0; i < all->count; i++)
        all->functions[i].group = i;
    for (unsigned i = 0; i < all->count; i++)
        join_with_others(all, &all->functions[i]);
    /* So far a group has the index of its first member. */
    for (unsigned i = 0; i < all->count; i++) {
        unsigned first = all->functions[i].group;

        all->functions[i].group = first == i ? next++ : all->functions[first].group;
    }
}
