/* Copies large files in pieces, leaving holes where they have zeros, and shows progress. */
#pragma once

#include "tools/draft.h"

/* Copies a file to `offset` of a draft that is already long enough, and reads as zeros there. */
void copy_sparse(const struct draft *to, uint64_t offset, const char *from, uint64_t size);

/* The same from memory, to the draft's start, and without showing progress. */
void copy_blob_sparse(const struct draft *to, struct blob from);
