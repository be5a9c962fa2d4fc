/* Numbers, and the words of a boot command line. */
#pragma once

#include "lib/base.h"

/*
 * Reads a decimal number, or a hexadecimal one after 0x, and moves `*text` past it. Fails, and
 * moves nothing, if there is none or it does not fit 64 bits.
 */
MUST_CHECK bool parse_number(const char **text, uint64_t *value);

/*
 * Finds the last word NAME=VALUE in a command line. Returns the start of VALUE, which ends at the
 * next space or with the line, or NULL.
 */
const char *parse_option(const char *command_line, const char *name);

/* If `*text` starts with `word`, moves it past that and returns true. */
bool parse_word(const char **text, const char *word);

/* Whether `text`, which may be NULL, is exactly `word` up to its first space. */
bool parse_is_word(const char *text, const char *word);

/* Whether a command line has this word. */
bool parse_has_word(const char *command_line, const char *word);
