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
void notes_use(const char *text, uint64_t position);

/* Takes the lines that contain `part` and have not been taken yet. */
struct note notes_take(const char *part);

/* The text of a note after `lead`, with which the note is known to begin. */
const char *notes_after(const struct note *note, const char *lead);

/* Adds the untaken lines to the page, as far as it has room. The shell's `log` keeps all lines. */
void notes_show_rest(void);
