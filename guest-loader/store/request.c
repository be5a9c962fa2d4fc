/* What guests do to the store, and who may do it. */
#include "ephor/hypercall.h"
#include "guest-loader/store/tree.h"
#include "lib/bounds.h"
#include "lib/string.h"

/* Follows a path into the caller's home or a peer's. False if it starts with any other name. */
static bool find(struct store_home *caller, const char *path, struct place *place)
{
    struct store_home *home = caller;
    const char *rest = tree_path_below(path + 1, caller->name);

    for (unsigned link = 0; !rest && link < EPHOR_MAX_LINKS; link++) {
        home = caller->peers[link];
        rest = home ? tree_path_below(path + 1, home->name) : NULL;
    }
    if (rest)
        *place = tree_find(home, rest);
    return rest;
}

/* Whether `home` is the owner, or at the other end of one of the owner's `links`. */
static bool is_among(const struct store_home *home, const struct store_home *owner, uint32_t links)
{
    for (; links; links &= links - 1) {
        if (owner->peers[__builtin_ctz(links)] == home)
            return true;
    }
    return home == owner;
}

static bool may_write(const struct store_home *caller, const struct place *place)
{
    return !tree_is_fact(place->node) && is_among(caller, place->home, tree_writers(place->node));
}

static int64_t read_node(const struct store_node *node, struct ephor_store_request *request)
{
    request->size = node->size;
    if (node->size)
        memcpy(request->value, node->value, node->size);
    return 0;
}

static int64_t list_child(const struct store_home *caller, const struct place *place,
                          struct ephor_store_request *request)
{
    uint32_t index = request->argument;

    for (const struct store_node *child = place->node->children; child; child = child->next) {
        if ((caller != place->home && tree_is_fact(child)) || index-- > 0)
            continue;
        request->size = (uint32_t)strlen(child->name);
        memcpy(request->value, child->name, request->size + 1);
        return 0;
    }
    return EPHOR_E_NOT_FOUND;
}

static bool has_nodes_for(const struct store_home *caller, const char *names)
{
    unsigned needed = *names != '\0';
    unsigned unused = 0;

    for (; *names; names++)
        needed += *names == '/';
    for (size_t i = 0; i < EPHOR_STORE_MAX_NODES; i++)
        unused += !caller->entries[i].node.parent;
    return needed <= unused;
}

static int64_t write_node(struct store_home *caller, struct place *place,
                          const struct ephor_store_request *request)
{
    if (!may_write(caller, place) || (!place->node->parent && !*place->rest))
        return EPHOR_E_DENIED;
    if (request->size > EPHOR_STORE_VALUE_SIZE)
        return EPHOR_E_INVALID;
    if (!has_nodes_for(caller, place->rest))
        return EPHOR_E_LIMIT;
    for (struct store_entry *entry = caller->entries; *place->rest; entry++) {
        if (!entry->node.parent)
            tree_extend(place, &entry->node);
    }
    place->node->size = request->size;
    memcpy(place->node->value, request->value,
           bounds_mask(request->size, EPHOR_STORE_VALUE_SIZE + 1));
    tree_fire(place->node, tree_readers(place->node), false);
    return 0;
}

static int64_t remove_node(const struct store_home *caller, const struct place *place)
{
    if (!may_write(caller, place) || !place->node->parent)
        return EPHOR_E_DENIED;
    tree_remove(place->node);
    return 0;
}

/*
 * Removes the nodes that a peer created and may no longer write. They would use its quota for good.
 */
static void evict(struct store_home *owner, unsigned link)
{
    for (size_t i = 0; i < EPHOR_STORE_MAX_NODES; i++) {
        struct store_node *node = &owner->peers[link]->entries[i].node;

        if (node->parent && tree_home(node) == owner && !(tree_writers(node) & BIT(link)))
            tree_remove(node);
    }
}

static uint32_t with_bit(uint32_t links, unsigned link, bool set)
{
    return (uint32_t)(set ? links | BIT(link) : links & ~BIT(link));
}

static int64_t permit(struct store_home *caller, const struct place *place,
                      const struct ephor_store_request *request)
{
    struct store_node *node = place->node;
    uint32_t readers = tree_readers(node);
    uint32_t link = request->argument % EPHOR_MAX_LINKS;
    uint8_t access = request->value[0];

    if (caller != place->home || tree_is_fact(node) || !caller->peers[link] ||
        caller->numbers[link] != request->argument)
        return EPHOR_E_DENIED;
    if (access > EPHOR_STORE_MAY_WRITE)
        return EPHOR_E_INVALID;
    node->readers = with_bit(node->readers, link, access >= EPHOR_STORE_MAY_READ);
    node->writers = with_bit(node->writers, link, access == EPHOR_STORE_MAY_WRITE);
    tree_fire(node, readers | node->readers, true);
    evict(caller, link);
    return 0;
}

static int64_t use_node(struct store_home *caller, const char *path,
                        struct ephor_store_request *request)
{
    struct place place;

    if (!find(caller, path, &place) || !is_among(caller, place.home, tree_readers(place.node)))
        return EPHOR_E_NOT_FOUND;
    if (request->operation == EPHOR_STORE_WRITE)
        return write_node(caller, &place, request);
    if (*place.rest)
        return EPHOR_E_NOT_FOUND;
    switch (request->operation) {
    case EPHOR_STORE_READ:
        return read_node(place.node, request);
    case EPHOR_STORE_LIST:
        return list_child(caller, &place, request);
    case EPHOR_STORE_REMOVE:
        return remove_node(caller, &place);
    default:
        return permit(caller, &place, request);
    }
}

static int64_t set_watch(struct store_home *caller, uint32_t number, const char *path)
{
    if (number >= EPHOR_STORE_MAX_WATCHES)
        return EPHOR_E_LIMIT;
    memcpy(caller->watches[bounds_mask(number, EPHOR_STORE_MAX_WATCHES)], path, strlen(path) + 1);
    caller->fired = with_bit(caller->fired, number, false);
    return 0;
}

static int64_t take_fired(struct store_home *caller)
{
    uint32_t fired = caller->fired;

    caller->fired = 0;
    return fired;
}

int64_t store_serve(struct store_home *caller, struct ephor_store_request *request)
{
    char path[STORE_FULL_PATH_SIZE];

    if (!caller->is_open)
        return EPHOR_E_STATE;
    if (request->operation == EPHOR_STORE_FIRED)
        return take_fired(caller);
    if (request->operation < EPHOR_STORE_READ || request->operation > EPHOR_STORE_FIRED ||
        !tree_full_path(caller, request->path, path))
        return EPHOR_E_INVALID;
    if (request->operation == EPHOR_STORE_WATCH)
        return set_watch(caller, request->argument, *request->path ? path : "");
    return use_node(caller, path, request);
}
