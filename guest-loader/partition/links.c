/*
 * The links between partitions.
 *
 * A guest's channels and grants wait on a link for whoever comes next. So a number that a running
 * guest knows is never given to a peer of another name, even after its own peer was destroyed.
 */
#include "guest-loader/partition/links.h"

#include "guest-loader/config/text.h"
#include "guest-loader/partition/home.h"
#include "guest-loader/runtime/hypercall.h"
#include "lib/format.h"

#define NO_LINK EPHOR_MAX_LINKS

/* Only the main vCPU changes a home's peers, so it reads them without the store's lock. */
struct partition *links_peer(const struct partition *partition, unsigned link)
{
    struct store_home *home = partition->home.peers[link];

    return home ? container_of(home, struct partition, home) : NULL;
}

static bool is_taken(const struct partition *partition, unsigned link)
{
    return links_peer(partition, link) || (partition->id && partition->link_names[link][0]);
}

/* The number that a peer of this name has or had, or else a free one, or else NO_LINK. */
static unsigned number_for(const struct partition *partition, const char *name)
{
    for (unsigned link = 0; link < EPHOR_MAX_LINKS; link++) {
        if (config_same_word(partition->link_names[link], name))
            return link;
    }
    for (unsigned link = 0; link < EPHOR_MAX_LINKS; link++) {
        if (!is_taken(partition, link))
            return link;
    }
    return NO_LINK;
}

bool links_check(const struct config_partition *config, struct config_error *error)
{
    unsigned count = 0;

    for (unsigned i = 0; i < config->link_count; i++) {
        if (!partition_named(config->links[i].name))
            return text_fail(error, "there is no partition %s to link to", config->links[i].name);
    }
    for (struct partition *peer = partition_list; peer; peer = peer->next) {
        if (!config_partitions_are_linked(config, &peer->config))
            continue;
        if (number_for(peer, config->name) == NO_LINK)
            return text_fail(error, "%s has used all of its %u links", peer->config.name,
                             EPHOR_MAX_LINKS);
        count++;
    }
    return count <= EPHOR_MAX_LINKS ||
           text_fail(error, "a partition can have at most %u links", EPHOR_MAX_LINKS);
}

static void assign(struct partition *partition, unsigned link, const struct partition *peer)
{
    format(partition->link_names[link], sizeof(partition->link_names[link]), "%s",
           peer->config.name);
    if (partition->id)
        hypercall(EPHOR_CALL_SET_LINKS, partition->id, BIT(link), 0, 0);
}

static void add(struct partition *a, struct partition *b)
{
    unsigned a_link = number_for(a, b->config.name);
    unsigned b_link = number_for(b, a->config.name);

    /* The parser and links_check() have seen to it that there is room. */
    if (a_link == NO_LINK || b_link == NO_LINK)
        return;
    assign(a, a_link, b);
    assign(b, b_link, a);
    home_link(a, a_link, b, b_link);
}

void links_add(struct partition *partition)
{
    for (struct partition *peer = partition_list; peer; peer = peer->next) {
        if (config_partitions_are_linked(&partition->config, &peer->config))
            add(partition, peer);
    }
}

void links_remove(struct partition *partition)
{
    home_unlink_all(partition);
}

void links_connect(struct partition *partition)
{
    for (unsigned link = 0; link < EPHOR_MAX_LINKS; link++) {
        const struct partition *peer = links_peer(partition, link);

        if (!peer) {
            partition->link_names[link][0] = '\0';
            continue;
        }
        hypercall(EPHOR_CALL_SET_LINKS, partition->id, BIT(link), 0, 0);
        /* The hypervisor refuses a peer that is being destroyed, which joins when it restarts. */
        if (peer->id)
            hypercall(EPHOR_CALL_LINK_JOIN, partition->id, link, peer->id,
                      number_for(peer, partition->config.name));
    }
}
