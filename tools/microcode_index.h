/* Collects updates, and writes them as the file of lib/microcode_file.h. */
#pragma once

#include <glib.h>

#include "formats/microcode.h"
#include "tools/files.h"

struct microcode_index {
    GArray *candidates;
    GHashTable *contents; /* each update's bytes, once however many files hold them */
    GBytes *latest;       /* the bytes of the update that was added last */
    const void *latest_source;
};

struct microcode_index microcode_index_new(void);

/* The update's bytes must stay mapped. Exits if there are too many updates. */
void microcode_index_add(struct microcode_index *index, const struct microcode_update *update);

/* Leaves out each update that no CPU would choose. Exits if the file would be too large. */
struct blob microcode_index_write(struct microcode_index *index);
