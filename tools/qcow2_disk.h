/* The qcow2 files among a configuration's disks. */
#pragma once

#include "lib/base.h"

struct qcow2_facts {
    uint64_t disk_size;
    uint64_t full_size;  /* of the file, once every sector of the disk has been written */
    const char *backing; /* the name in its header, or NULL; only for messages */
};

/* Walks the file's tables. Returns what is wrong with it, as a sentence, or NULL. */
const char *qcow2_disk_inspect(const char *path, int descriptor, bool writing,
                               struct qcow2_facts *facts);

/*
 * A drive cannot grow, so this makes the file as long as it can ever need to be, by a hole. When
 * the command ends, the file is cut back to its last cluster, and its free ones become holes.
 */
void qcow2_disk_lend_room(const char *path, int descriptor, uint64_t size);
