/* "Did you mean": for keys, the shell's commands and the flags of `ephor`. */
#pragma once

#include "lib/base.h"

/* Begin with only `typed` set. */
struct hint {
    const char *typed;
    const char *meant; /* NULL while no known word is close */
    unsigned distance;
};

struct hint_text {
    char text[64];
};

/* Makes `known`, which is in lower case, the suggestion if it is the closest match so far. */
void hint_consider(struct hint *hint, const char *known);

/* The end of a message: `; did you mean "WORD"?`, or `otherwise` if no word was close. */
struct hint_text hint_text(const struct hint *hint, const char *otherwise);
