/* What an update brings: the boot files, and the disks that a medium may lack. */
#pragma once

#include "tools/setup.h"

/* A partition, and where its contents are on this computer. */
struct part {
    const char *name;  /* for messages */
    const char *label; /* in the GPT */
    uint64_t size;
    const char *path; /* NULL for zeros */
    uint64_t offset;
    uint64_t padding; /* how much of `size` is zeros behind the file's end */
    bool is_blank_pool;
    bool is_lost; /* its file is missing, so only the medium can have it */
};

struct release {
    const char *fat; /* the boot files' file system, in the workspace */
    bool has_secrets;
    struct part *disks;
    unsigned disk_count;
    const char *pool_label; /* of the partition that the key `pool` means, or NULL */
    uint64_t pool_size;     /* as --pool gives it */
};

/* Both exit on failure. */
struct release release_from_setup(const struct setup *setup, const struct options *options);
struct release release_from_image(const char *path, uint64_t pool_size);
