/* Splits a command line into words. */
#pragma once

#include "lib/base.h"

#define WORDS_MAX 32

struct words {
    unsigned count;
    char *at[WORDS_MAX];
};

/*
 * Spaces separate words, except between single or double quotes. Between double quotes, \" and \\
 * stand for their second character. The words are made in place. Returns NULL, or what is wrong.
 */
const char *words_split(struct words *words, char *line);

/* Removes every word after the first that equals `option`, and returns whether there was one. */
bool words_take_option(struct words *words, const char *option);
