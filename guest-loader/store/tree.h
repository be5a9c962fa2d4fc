/* The store's paths and nodes, and the watches on them, without regard to who is asking. */
#pragma once

#include "guest-loader/store/store.h"

/* How far a path leads into a home. */
struct place {
    struct store_home *home;
    struct store_node *node; /* the last on the path that exists */
    const char *rest;        /* the rest of the path, which does not exist; or "" */
};

/* Checks a guest's path, and writes it out from the root. */
MUST_CHECK bool tree_full_path(const struct store_home *home, const char *path,
                               char full[STORE_FULL_PATH_SIZE]);

/* If `path` is `above` or lies below it, returns the rest of `path` after the slash. Else NULL. */
const char *tree_path_below(const char *path, const char *above);

/* `path` is relative to the home. */
struct place tree_find(struct store_home *home, const char *path);

/*
 * Adds a free `node` as a child of `place->node`, named by the path's next part, and advances
 * `place`.
 */
void tree_extend(struct place *place, struct store_node *node);

/* Frees a node and all below it, and fires the watches. */
void tree_remove(struct store_node *node);

/* Walks `top` and all below it, parents first. NULL after the last. */
struct store_node *tree_next(const struct store_node *top, struct store_node *node);

struct store_home *tree_home(struct store_node *node);
void tree_path(const struct store_node *node, char path[STORE_FULL_PATH_SIZE]);

static inline bool tree_is_fact(const struct store_node *node)
{
    return node->parent && !node->creator;
}

/* The owner's links that may read a node, or write it. */
uint32_t tree_readers(const struct store_node *node);
uint32_t tree_writers(const struct store_node *node);

/*
 * Fires the watches at and above a node, for its owner and for the peers in `links`. With
 * `also_below`, also fires the watches below the node.
 */
void tree_fire(struct store_node *node, uint32_t links, bool also_below);
