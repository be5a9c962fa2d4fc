/* Reads the partitions and the boot files of an existing image. */
#pragma once

#include "config/config.h"
#include "formats/fat.h"
#include "tools/files.h"

struct readback {
    const char *path;
    int descriptor;
    struct gpt_drive drive;
    struct gpt_partition *partitions;
    unsigned partition_count;
    struct fat fat;
    struct fat_file folder; /* Ephor's */
    uint8_t buffer[GPT_MAX_ARRAY];
};

/* NULL if the file is not one that `ephor image` has made. It borrows the descriptor. */
struct readback *readback_open(const char *path, int descriptor);

/* Its ephor.conf, which is empty if it cannot be read. */
struct config readback_config(const struct readback *image);

/* A file, with a zero byte behind it. It is empty if it is unreadable or larger than `most`. */
struct blob readback_file(const struct fat *fat, const char *path, size_t most);
