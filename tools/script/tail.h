/* The last lines of a console, without control characters. */
#pragma once

#include "lib/base.h"
#include "tools/plain.h"

#define TAIL_LINES     150 /* an oops, the panic after it, and what has led to them */
#define TAIL_LINE_SIZE 512 /* the rest of a longer line is dropped */

/* Zeroed, it is empty. */
struct tail {
    char lines[TAIL_LINES][TAIL_LINE_SIZE];
    uint64_t current; /* counts lines; this one is unfinished */
    size_t length;    /* of that line */
    struct plain plain;
};

void tail_add(struct tail *tail, const char *bytes, size_t size);

/* What follows `text` in the oldest line that has it, or NULL. */
const char *tail_find(const struct tail *tail, const char *text);

/* Prints the lines to standard error. */
void tail_print(const struct tail *tail);
