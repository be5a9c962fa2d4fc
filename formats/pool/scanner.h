/* Reads the text of LVM2's metadata from its ring, as a series of items. */
#pragma once

#include "formats/pool/layout.h"

#define SCANNER_TEXT_SIZE 128

/* `name { ... }` gives SECTION, its items and END. `key = [a, b]` gives a VALUE for each. */
enum scanner_item {
    SCANNER_END, /* also of the whole text, and for ever after a problem */
    SCANNER_SECTION,
    SCANNER_VALUE,
};

/* The caller fills in the first three fields, and zeroes the rest. */
struct scanner {
    const struct pool_io *io;
    const struct pool_group *group;
    struct pool_problem *problem;

    /* The last item. A longer text is cut off. */
    char key[SCANNER_TEXT_SIZE];
    char value[SCANNER_TEXT_SIZE];
    unsigned index; /* of a value in its list */

    bool in_list;
    unsigned depth;
    uint64_t fetched; /* how many bytes of the text have been in `chunk` */
    uint32_t crc;     /* of those */
    bool is_unreadable;
    const char *at;
    const char *end;
    char chunk[POOL_CHUNK];
};

enum scanner_item scanner_next(struct scanner *scanner);

/* Skips the rest of the section that has just begun. */
void scanner_skip(struct scanner *scanner);

/* Reads what is left of the text, so that `crc` is that of the whole, unless `is_unreadable`. */
void scanner_drain(struct scanner *scanner);
