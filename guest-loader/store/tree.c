/* The store's paths and nodes. Nothing recurses, as a service vCPU's stack is small. */
#include "guest-loader/store/tree.h"

#include "lib/ascii_class.h"
#include "lib/format.h"
#include "lib/string.h"

static bool is_name_character(char character)
{
    return ascii_is_alphanumeric(character) || character == '-' || character == '_' ||
           character == '.';
}

static bool is_valid(const char *path)
{
    for (size_t i = 0; i < EPHOR_STORE_PATH_SIZE; i++) {
        bool follows_slash = i > 0 && path[i - 1] == '/';

        if (!path[i])
            return !follows_slash;
        if (path[i] == '/' ? follows_slash : !is_name_character(path[i]))
            return false;
    }
    return false;
}

bool tree_full_path(const struct store_home *home, const char *path,
                    char full[STORE_FULL_PATH_SIZE])
{
    if (!is_valid(path))
        return false;
    if (*path == '/')
        format(full, STORE_FULL_PATH_SIZE, "%s", path);
    else
        format(full, STORE_FULL_PATH_SIZE, "/%s%s%s", home->name, *path ? "/" : "", path);
    return true;
}

const char *tree_path_below(const char *path, const char *above)
{
    size_t length = strlen(above);

    if (strncmp(path, above, length) != 0)
        return NULL;
    if (path[length] == '/')
        return path + length + 1;
    return path[length] ? NULL : path + length;
}

struct place tree_find(struct store_home *home, const char *path)
{
    struct place place = {home, &home->root, path};
    struct store_node *child = home->root.children;

    while (child && *place.rest) {
        const char *rest = tree_path_below(place.rest, child->name);

        if (rest)
            place = (struct place){home, child, rest};
        child = rest ? child->children : child->next;
    }
    return place;
}

void tree_extend(struct place *place, struct store_node *node)
{
    const char *slash = strchr(place->rest, '/');
    size_t length = slash ? (size_t)(slash - place->rest) : strlen(place->rest);
    struct store_node **link = &place->node->children;

    *node = (struct store_node){
        .parent = place->node,
        .creator = node->creator,
        .name = node->name,
        .value = node->value,
    };
    memcpy(node->name, place->rest, length);
    node->name[length] = '\0';
    while (*link)
        link = &(*link)->next;
    *link = node;
    place->node = node;
    place->rest += length + (slash != NULL);
}

struct store_node *tree_next(const struct store_node *top, struct store_node *node)
{
    if (node->children)
        return node->children;
    while (node != top && !node->next)
        node = node->parent;
    return node == top ? NULL : node->next;
}

static void free_leaf(struct store_node *leaf)
{
    struct store_node **link = &leaf->parent->children;

    while (*link != leaf)
        link = &(*link)->next;
    *link = leaf->next;
    leaf->parent = NULL;
}

void tree_remove(struct store_node *node)
{
    uint32_t readers = tree_readers(node);
    struct store_node *at = node;

    for (struct store_node *below = node; below; below = tree_next(node, below))
        readers |= below->readers;
    tree_fire(node, readers, true);
    while (node->parent) {
        struct store_node *parent;

        while (at->children)
            at = at->children;
        parent = at->parent;
        free_leaf(at);
        at = parent;
    }
}

struct store_home *tree_home(struct store_node *node)
{
    while (node->parent)
        node = node->parent;
    return container_of(node, struct store_home, root);
}

void tree_path(const struct store_node *node, char path[STORE_FULL_PATH_SIZE])
{
    size_t end = 0;

    for (const struct store_node *at = node; at; at = at->parent)
        end += 1 + strlen(at->name);
    path[end] = '\0';
    for (const struct store_node *at = node; at; at = at->parent) {
        size_t length = strlen(at->name);

        end -= 1 + length;
        path[end] = '/';
        memcpy(path + end + 1, at->name, length);
    }
}

/* Facts name a partition's other peers, so they stay private whatever the partition permits. */
uint32_t tree_readers(const struct store_node *node)
{
    uint32_t links = 0;

    for (; node && !tree_is_fact(node); node = node->parent)
        links |= node->readers;
    return links;
}

uint32_t tree_writers(const struct store_node *node)
{
    uint32_t links = 0;

    for (; node && !tree_is_fact(node); node = node->parent)
        links |= node->writers;
    return links;
}

static void fire_watches(struct store_home *watcher, const char *path, bool also_below)
{
    uint32_t fired = 0;

    for (unsigned i = 0; i < EPHOR_STORE_MAX_WATCHES; i++) {
        const char *watch = watcher->watches[i];

        if (*watch &&
            (tree_path_below(path, watch) || (also_below && tree_path_below(watch, path))))
            fired |= (uint32_t)BIT(i);
    }
    watcher->fired |= fired;
    if (fired)
        watcher->wake(watcher);
}

void tree_fire(struct store_node *node, uint32_t links, bool also_below)
{
    struct store_home *owner = tree_home(node);
    char path[STORE_FULL_PATH_SIZE];

    tree_path(node, path);
    fire_watches(owner, path, also_below);
    for (unsigned link = 0; link < EPHOR_MAX_LINKS; link++) {
        if (links & BIT(link))
            fire_watches(owner->peers[link], path, also_below);
    }
}
