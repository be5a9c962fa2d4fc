/*
 * What the hypervisor and the loader's drivers have logged. A check takes the lines that concern
 * it, and the page ends with those that no check has taken.
 */
#pragma once

#include "lib/base.h"

struct note {
    char text[160]; /* of the first line, without its prefix; empty if there is none */
    unsigned count;
};

/* The recent log, for the calls that follow, and the position of its first byte. */
void notes_use(const char *journal, uint64_t position);

/* Takes the lines that are left, and contain `part`. */
struct note notes_take(const char *part);

/* The text of a note from behind `lead`, with which it is known to begin. */
const char *notes_after(const struct note *note, const char *lead);

/* Adds the rest to the page, as far as it has room. The shell's `log` keeps all of them. */
void notes_show_rest(void);
