/* Words, hashes and messages: what the parser and the loader both do with text. */
#pragma once

#include "config/config.h"

/* If `*text` starts with `word`, in any letter case, moves `*text` past the word. */
bool text_take_word(const char **text, const char *word);

/* Takes exactly two hexadecimal digits, or else nothing. */
bool text_take_byte(const char **text, uint8_t *byte);

/* FNV-1a. Names on boot media and MAC addresses come from it, so it must never change. */
uint64_t text_hash(const char *text);

/* Like text_hash(), but ignores letter case, as config_same_word() does. */
uint64_t text_hash_word(const char *word);

/* Writes an error's text, which may quote the user's text, and returns false. */
bool text_fail(struct config_error *error, const char *pattern, ...) PRINTF(2, 3);
