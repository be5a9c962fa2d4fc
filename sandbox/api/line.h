/*
 * The shell's line editor: a sandbox that turns keys into command lines, with a history and
 * completion. It sees the names that it can complete, and whatever is typed at the prompt.
 */
#pragma once

#include "sandbox/api/sandbox.h"

#define LINE_SIZE 1024 /* with the terminator */

/* Stands for every partition. */
#define COMMAND_ALL "--all"

/* What a command takes. The table `operands` in the shell's commands.c spells each out. */
enum command_operands {
    TAKES_NOTHING,
    TAKES_PARTITION,
    TAKES_ANY_PARTITION, /* one or none */
    TAKES_PARTITION_OR_ALL,
    TAKES_PARTITION_AND_KEYS,
    TAKES_PARTITION_AND_SIZE,
    TAKES_PARTITION_AND_NUMBER,
    TAKES_PARTITION_AND_WORDS,
    TAKES_PARTITION_AND_KEY,
    TAKES_PARTITION_AND_RATE,
    TAKES_DISC,
    TAKES_DRIVE,
    TAKES_VCPU,
    TAKES_ADDRESS,
    TAKES_RANGE,
    TAKES_TRACE_WORDS,
    TAKES_PARTITION_AND_SNAPSHOT,
    TAKES_PARTITION_AND_COPY,
    TAKES_SNAPSHOT,
    TAKES_VOLUME_WORDS,
    TAKES_VOLUME,
    TAKES_FILE,
    TAKES_NAME, /* of a partition that may exist */
    TAKES_NAME_AND_KEYS,
    TAKES_SECONDS,
    TAKES_ANY_COMMAND,
};

enum line_request {
    LINE_TYPE, /* takes `keys`, and replies whether the last of them has finished a line */
    LINE_DRAW, /* writes the line so far again, after a new prompt */
};

enum line_call {
    LINE_CALL_WRITE = SANDBOX_FIRST_OWN_CALL, /* (bytes, size), to the terminal as they are */
    /* (index). Each fills in `choice`, or gives E_NOT_FOUND after the last. */
    LINE_CALL_COMMAND,
    LINE_CALL_PARTITION,
    LINE_CALL_KEY,
    LINE_CALL_IMAGE, /* its text is empty for a module that is no image */
};

struct line_exchange {
    /* From the loader. */
    char keys[256]; /* only the last may be a control character */
    size_t key_count;
    struct line_choice {
        char text[LINE_SIZE];
        char option[16]; /* this and `operands` describe a command */
        enum command_operands operands;
        bool names_image; /* this describes a key */
    } choice;

    /* From the sandbox. The flags are 0 or 1. */
    uint8_t has_text; /* the line so far is not empty */
    uint8_t is_too_long;
    char line[LINE_SIZE];
};
