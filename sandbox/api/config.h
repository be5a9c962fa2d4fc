/*
 * The configuration sandbox. It reads ephor.conf, and the words of the shell that follow the same
 * rules. It sees nothing of the partitions that exist.
 */
#pragma once

#include "config/config.h"
#include "sandbox/api/sandbox.h"

#define READER_MAX_ROOM   (32 * MIB)
#define READER_WORDS_SIZE 2048

enum reader_request {
    READER_MEASURE, /* replies how much room the file needs */
    READER_PARSE,   /* makes `config`; its texts are in `room`, which begins with its partitions */
    READER_KEYS,    /* fills in `keys` */
    READER_GUESS,   /* replies the index of the word of which word 0 is a misspelling, or 0 */
    /* These apply the words to `partition`. They reply true, or else false with an `error`. */
    READER_CREATE, /* `partition` starts with the defaults; its texts end up in `words` */
    READER_SET,    /* `partition` holds only its vCPUs and its schedule */
    READER_DISC,   /* reads one word into the first of its disks */
    READER_SIZE,   /* reads one word into the `memory` of `partition` */
};

enum reader_call {
    READER_MISTAKE = SANDBOX_FIRST_OWN_CALL, /* (line), with an `error`; during READER_PARSE */
};

struct reader_key {
    char name[24]; /* empty after the last */
    uint8_t can_be_set;
    uint8_t names_image;
};

/* A partition's `cmdline` is NULL here if it is empty. */
struct reader_exchange {
    const void *file;
    size_t file_size;
    void *room;
    char words[READER_WORDS_SIZE]; /* one after the other, each terminated */
    unsigned word_count;
    struct config config;
    struct config_partition partition;
    struct config_error error;
    struct reader_key keys[CONFIG_MAX_KEYS + 1];
};
