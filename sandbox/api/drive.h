/*
 * The drive sandbox. It reads the partition table of one drive, or looks for Ephor's own files in
 * one partition. Each request gets a fresh sandbox, so no drive can affect how another is read.
 */
#pragma once

#include "formats/gpt_partition.h"
#include "sandbox/api/sandbox.h"

enum drive_reader_request {
    DRIVE_READER_TABLE, /* replies a gpt_state */
    DRIVE_READER_FILES, /* passes on the boot medium's files from the FAT in `partition` */
};

/* Each returns a negative number if it fails. */
enum drive_reader_call {
    DRIVE_READER_READ = SANDBOX_FIRST_OWN_CALL, /* (first sector, bytes), into `data` */
    DRIVE_READER_ADD, /* `partition` is the table's next, in the order of their numbers */
    /* (file, bytes): the start of `data` is that file's next piece. Fails past the expected size.
     */
    DRIVE_READER_PIECE,
};

enum drive_reader_file {
    DRIVE_READER_CONFIG,
    DRIVE_READER_LOADER,
    DRIVE_READER_FILE_COUNT,
};

struct drive_reader_exchange {
    uint64_t sectors;
    uint32_t sector_size;
    struct gpt_partition partition;
    uint8_t data[GPT_MAX_ARRAY];
};
