/*
 * The configuration sandbox. It reads ephor.conf, and the words of the shell that follow the same
 * rules. It sees nothing of the partitions that exist.
 */
#pragma once

#include "config/config.h"
#include "sandbox/api/sandbox.h"

#define READER_MAX_ROOM   (32 * MIB)
#define READER_WORDS_SIZE (16 * KIB)

/* More than the lines of the longest definition take, with all its modules. */
#define READER_MAX_LINES_SIZE (256 * KIB)

#define READER_MAX_SETTINGS 256 /* more than a partition has values */

/* How much longer a definition's printed values can be than its strings. */
#define READER_PRINT_GROWTH (8 * KIB)

enum reader_request {
    READER_MEASURE, /* replies how much room the file needs */
    READER_PARSE,   /* makes `config`; its texts are in `room`, which begins with its partitions */
    READER_KEYS,    /* fills in `keys` */
    READER_GUESS,   /* replies the index of the word of which word 0 is a misspelling, or 0 */
    /* These apply the words to `partition`, and reply an enum reader_reply. */
    READER_CREATE, /* `partition` starts with the defaults; its texts end up in `room` */
    READER_SET,    /* `partition` starts as it is defined; likewise */
    READER_DEFINE, /* likewise, but the one word is a section's lines, and replaces every key */
    READER_PRINT,  /* words `partition` as such lines, behind `room_used` */
    READER_DISC,   /* reads one word into the first of its disks */
    READER_SIZE,   /* reads one word into the `memory` of `partition` */
    READER_VOLUME_SIZE, /* likewise */
};

enum reader_reply {
    READER_REFUSED, /* `error` says why */
    READER_DONE,
    READER_NEEDS_RESTART, /* for READER_SET and READER_DEFINE; `error` lists the keys that are to
                             blame */
};

enum reader_call {
    READER_MISTAKE = SANDBOX_FIRST_OWN_CALL, /* (line), with an `error`; during READER_PARSE */
};

struct reader_key {
    char name[24]; /* empty after the last */
    uint8_t names_image;
};

/* A partition's `cmdline` is NULL here if it is empty. */
struct reader_exchange {
    const void *file;
    size_t file_size;
    /* For a request with words, it begins with those: one after the other, each terminated. */
    void *room;
    size_t room_size;
    size_t room_used; /* by the words, and the texts that `partition` starts with */
    unsigned word_count;
    char small_room[READER_WORDS_SIZE]; /* serves as `room` unless more is needed */
    struct config config;
    struct config_partition partition;
    struct config_error error;
    struct reader_key keys[CONFIG_MAX_KEYS + 1];
};
