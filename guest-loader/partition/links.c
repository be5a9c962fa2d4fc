/*
 * The links between partitions. A guest's channels and grants stay on a link, waiting for the next
 * peer. So a link number that a running guest knows is never given to a peer of another name, even
 * after the old peer was destroyed. The link's slot is kept for the old name while other slots are
 * free, and then passes to a new peer under a higher number.
 */
#include "guest-loader/partition/links.h"

#include "config/text.h"
#include "guest-loader/partition/home.h"
#include "guest-loader/runtime/hypercall.h"
#include "lib/format.h"

#define NO_SLOT EPHOR_MAX_LINKS

/* Only the main vCPU changes a home's peers, so it reads them without the store's lock. */
struct partition *links_peer(const struct partition *partition, unsigned link)
{
    struct store_home *home = partition->home->store.peers[link];

    return home ? container_of(home, struct home, store)->owner : NULL;
}

/* Whether the running guest has known a peer in this slot. */
static bool is_known(const struct partition *partition, unsigned slot)
{
    return partition->id && partition->home->link_names[slot][0];
}

static bool is_in_definition(const struct partition *partition, const char *name)
{
    for (unsigned i = 0; i < partition->config.link_count; i++) {
        if (config_same_word(partition->config.links[i].name, name))
            return true;
    }
    return false;
}

/*
 * The free slot of lowest rank is taken: an unused one, else the lowest link number, and last one
 * whose old peer the partition's definition names.
 */
static uint64_t rank_of(const struct partition *partition, unsigned slot)
{
    if (!is_known(partition, slot))
        return 0;
    if (is_in_definition(partition, partition->home->link_names[slot]))
        return UINT64_MAX;
    return partition->home->store.numbers[slot] + 1ULL;
}

/* The slot that a peer of this name has or had, or else a free one, or else NO_SLOT. */
static unsigned slot_for(const struct partition *partition, const char *name)
{
    unsigned best = NO_SLOT;

    for (unsigned slot = 0; slot < EPHOR_MAX_LINKS; slot++) {
        if (config_same_word(partition->home->link_names[slot], name))
            return slot;
        if (!links_peer(partition, slot) &&
            (best == NO_SLOT || rank_of(partition, slot) < rank_of(partition, best)))
            best = slot;
    }
    return best;
}

bool links_check(const struct config_partition *config, struct config_error *error)
{
    unsigned count = 0;

    for (struct partition *peer = partition_list; peer; peer = peer->next) {
        if (!config_partitions_are_linked(config, &peer->config))
            continue;
        if (slot_for(peer, config->name) == NO_SLOT)
            return text_fail(error, "%s has used all of its %u links", peer->config.name,
                             EPHOR_MAX_LINKS);
        count++;
    }
    return count <= EPHOR_MAX_LINKS ||
           text_fail(error, "a partition can have at most %u links", EPHOR_MAX_LINKS);
}

/* Opens a link's slot in the hypervisor, where a link's number starts out equal to its slot. */
static void open_slot(const struct partition *partition, unsigned number)
{
    EXPECT(control_set_links(partition->id, BIT(number % EPHOR_MAX_LINKS)));
    if (number >= EPHOR_MAX_LINKS)
        EXPECT(control_link_renumber(partition->id, number));
}

/* Gives the slot to `peer`, and returns the link's number. */
static unsigned assign(struct partition *partition, unsigned slot, const struct partition *peer)
{
    unsigned number = slot;

    if (config_same_word(partition->home->link_names[slot], peer->config.name))
        return partition->home->store.numbers[slot];
    if (is_known(partition, slot))
        number = partition->home->store.numbers[slot] + EPHOR_MAX_LINKS;
    format(partition->home->link_names[slot], sizeof(partition->home->link_names[slot]), "%s",
           peer->config.name);
    if (partition->id)
        open_slot(partition, number);
    return number;
}

static void add(struct partition *a, struct partition *b)
{
    unsigned a_slot = slot_for(a, b->config.name);
    unsigned b_slot = slot_for(b, a->config.name);

    a->has_been_linked = true;
    b->has_been_linked = true;
    /* The parser and links_check() have made sure that both slots exist. */
    if (a_slot != NO_SLOT && b_slot != NO_SLOT)
        home_link(a, assign(a, a_slot, b), b, assign(b, b_slot, a));
}

static bool has_peer(const struct partition *partition, const struct partition *peer)
{
    for (unsigned link = 0; link < EPHOR_MAX_LINKS; link++) {
        if (links_peer(partition, link) == peer)
            return true;
    }
    return false;
}

void links_update(struct partition *partition)
{
    for (unsigned link = 0; link < EPHOR_MAX_LINKS; link++) {
        const struct partition *peer = links_peer(partition, link);

        if (peer && !config_partitions_are_linked(&partition->config, &peer->config))
            home_unlink(partition, link);
    }
    for (struct partition *peer = partition_list; peer; peer = peer->next) {
        if (config_partitions_are_linked(&partition->config, &peer->config) &&
            !has_peer(partition, peer))
            add(partition, peer);
    }
}

void links_remove(struct partition *partition)
{
    for (unsigned link = 0; link < EPHOR_MAX_LINKS; link++)
        home_unlink(partition, link);
}

void links_connect(struct partition *partition)
{
    for (unsigned link = 0; link < EPHOR_MAX_LINKS; link++) {
        const struct partition *peer = links_peer(partition, link);

        if (!peer) {
            partition->home->link_names[link][0] = '\0';
            continue;
        }
        open_slot(partition, partition->home->store.numbers[link]);
        /* A peer that is being destroyed joins when it restarts. */
        if (peer->id && hypercall_partition_status(peer->id).state != EPHOR_STATE_DYING)
            EXPECT(control_link_join(partition->id, link, peer->id,
                                     slot_for(peer, partition->config.name)));
    }
}

unsigned links_slot_of(const struct partition *partition, const struct partition *peer)
{
    return slot_for(partition, peer->config.name);
}
