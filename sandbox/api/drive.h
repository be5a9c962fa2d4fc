/*
 * The drive sandbox. It reads the partition table of one drive, or looks for Ephor's own files in
 * one partition. Each request gets a fresh sandbox, so no drive can affect how another is read.
 */
#pragma once

#include "formats/gpt_partition.h"
#include "sandbox/api/sandbox.h"

enum drive_reader_request {
    DRIVE_READER_TABLE, /* replies a gpt_state */
    DRIVE_READER_FILES, /* replies whether the FAT in `partition` holds `config` and `loader` */
};

/* Each returns a negative number if it fails. */
enum drive_reader_call {
    DRIVE_READER_READ = SANDBOX_FIRST_OWN_CALL, /* (first sector, bytes), into `data` */
    DRIVE_READER_ADD, /* `partition` is the table's next, in the order of their numbers */
};

struct drive_reader_file {
    uint64_t size;
    const uint8_t *start; /* the bytes that the file must begin with */
    uint64_t start_size;
};

struct drive_reader_exchange {
    uint64_t sectors;
    uint32_t sector_size;
    struct gpt_partition partition;
    struct drive_reader_file config;
    struct drive_reader_file loader;
    uint8_t data[GPT_MAX_ARRAY];
};
