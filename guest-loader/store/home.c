/* What the loader does to the store: it opens, links and closes homes, and publishes facts. */
#include "guest-loader/store/tree.h"
#include "lib/format.h"
#include "lib/string.h"

struct link_path {
    char text[sizeof("links/") + STORE_NAME_SIZE];
};

void store_init(struct store_home *home, const char *name, void (*wake)(struct store_home *home))
{
    format(home->name, sizeof(home->name), "%s", name);
    home->root.name = home->name;
    home->wake = wake;
    for (size_t i = 0; i < EPHOR_STORE_MAX_NODES; i++) {
        struct store_entry *entry = &home->entries[i];

        entry->node =
            (struct store_node){.creator = home, .name = entry->name, .value = entry->value};
    }
    for (size_t i = 0; i < STORE_MAX_FACTS; i++) {
        struct store_fact *fact = &home->facts[i];

        fact->node = (struct store_node){.name = fact->name, .value = fact->value};
    }
}

void store_publish(struct store_home *home, const char *path, const char *value)
{
    struct place place = tree_find(home, path);

    for (size_t i = 0; *place.rest && i < STORE_MAX_FACTS; i++) {
        if (!home->facts[i].node.parent)
            tree_extend(&place, &home->facts[i].node);
    }
    if (*place.rest)
        return;
    place.node->size = (uint32_t)format((char *)place.node->value, STORE_NAME_SIZE, "%s", value);
    tree_fire(place.node, 0, false);
}

static struct link_path path_of_link(const struct store_home *peer)
{
    struct link_path path;

    format(path.text, sizeof(path.text), "links/%s", peer->name);
    return path;
}

static void publish_link(struct store_home *home, unsigned link)
{
    char number[STORE_NAME_SIZE];

    if (!home->is_open || !home->peers[link])
        return;
    format(number, sizeof(number), "%u", home->numbers[link]);
    store_publish(home, path_of_link(home->peers[link]).text, number);
}

void store_open(struct store_home *home)
{
    home->is_open = true;
    store_publish(home, "name", home->name);
    /* Publish both even when they are empty, so that the guest cannot take these names. */
    store_publish(home, "links", "");
    store_publish(home, "regions", "");
    for (unsigned link = 0; link < EPHOR_MAX_LINKS; link++)
        publish_link(home, link);
}

void store_close(struct store_home *home)
{
    home->is_open = false;
    home->fired = 0;
    memset(home->watches, 0, sizeof(home->watches));
    tree_fire(&home->root, home->root.readers, true);
    while (home->root.children)
        tree_remove(home->root.children);
    home->root.readers = 0;
    home->root.writers = 0;
    for (size_t i = 0; i < EPHOR_STORE_MAX_NODES; i++) {
        if (home->entries[i].node.parent)
            tree_remove(&home->entries[i].node);
    }
}

static void add_link(struct store_home *home, unsigned number, struct store_home *peer)
{
    home->peers[number % EPHOR_MAX_LINKS] = peer;
    home->numbers[number % EPHOR_MAX_LINKS] = number;
}

void store_link(struct store_home *a, unsigned a_link, struct store_home *b, unsigned b_link)
{
    add_link(a, a_link, b);
    add_link(b, b_link, a);
    publish_link(a, a_link % EPHOR_MAX_LINKS);
    publish_link(b, b_link % EPHOR_MAX_LINKS);
}

static void drop_link(struct store_home *home, unsigned link)
{
    struct link_path path = path_of_link(home->peers[link]);

    for (struct store_node *node = &home->root; node; node = tree_next(&home->root, node)) {
        node->readers &= ~(uint32_t)BIT(link);
        node->writers &= ~(uint32_t)BIT(link);
    }
    home->peers[link] = NULL;
    if (home->is_open)
        tree_remove(tree_find(home, path.text).node);
}

void store_unlink(struct store_home *home, unsigned link)
{
    struct store_home *peer = home->peers[link];

    for (unsigned back = 0; peer && back < EPHOR_MAX_LINKS; back++) {
        if (peer->peers[back] == home)
            drop_link(peer, back);
    }
    home->peers[link] = NULL;
}

bool store_view(struct store_home *home, unsigned index, struct store_view *view)
{
    struct store_node *node = home->is_open ? &home->root : NULL;

    for (; node && index > 0; index--)
        node = tree_next(&home->root, node);
    if (!node)
        return false;
    tree_path(node, view->path);
    if (node->size)
        memcpy(view->value, node->value, node->size);
    view->size = node->size;
    view->readers = node->readers;
    view->writers = node->writers;
    view->creator = node->creator;
    return true;
}
