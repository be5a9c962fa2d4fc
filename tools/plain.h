/* Takes a terminal's control sequences out of output that goes to a pipe or a file. */
#pragma once

#include <stddef.h>

/* A longer sequence is not taken for a control sequence, and passes. */
#define PLAIN_SEQUENCE_MAX 64

/* Zeroed at first. It holds what may be the start of a sequence, until that is known. */
struct plain {
    char held[PLAIN_SEQUENCE_MAX];
    size_t length;
};

/*
 * Copies `size` bytes without their ESC [ sequences, and returns how many it wrote. `to` needs room
 * for PLAIN_SEQUENCE_MAX more.
 */
size_t plain_filter(struct plain *plain, char *to, const char *from, size_t size);

/* At the stream's end: writes the bytes that are still held, and returns how many. */
size_t plain_flush(struct plain *plain, char *to);
