/* Copies large files in pieces, leaving holes where they have zeros, and shows progress. */
#pragma once

#include "tools/draft.h"

/* Shows the progress of a long copy on standard error. */
struct copy_meter {
    const char *path;
    uint64_t size;
    bool on_terminal;
    uint64_t shown; /* percent */
};

struct copy_meter copy_meter_begin(const char *name, uint64_t size);
void copy_meter_show(struct copy_meter *meter, uint64_t done);

/* Copies a file to `offset` of a draft that is already long enough, and reads as zeros there. */
void copy_sparse(const struct draft *to, uint64_t offset, const char *from, uint64_t size);

/* The same from memory, to the draft's start, and without showing progress. */
void copy_blob_sparse(const struct draft *to, struct blob from);
