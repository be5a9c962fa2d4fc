/* The text of a configuration: encodings, lines, blanks, words and messages. */
#pragma once

#include "config/config.h"

/* How many bytes text_decode() may write for this file. */
size_t text_decoded_size(const uint8_t *file, size_t size);

/* Converts a file to terminated UTF-8. A NUL inside it becomes another control character. */
void text_decode(char *text, const uint8_t *file, size_t size);

/* Cuts the next line out of `*rest`, whichever way it ends. NULL after the last. */
char *text_next_line(char **rest);

/* Blanks include the invisible characters that come with text pasted from a web page. */
const char *text_skip_blanks(const char *text);
char *text_trim(char *text);

/* Whether there is a control character other than a tab. */
bool text_has_control(const char *text);

bool text_is_ascii(const char *text);
bool text_is_utf8(const char *text);

/* Whether it starts and ends with a double quote. Only then may those two be cut off. */
bool text_is_quoted(const char *text);
char *text_unquote(char *text);

/* If `*text` starts with `word`, in any letter case, moves it past that. */
bool text_take_word(const char **text, const char *word);

/* If a word ends at `*text`, moves it past the blanks that follow. */
bool text_end_word(const char **text);

/* Takes hexadecimal digits, at least one and at most `most`, which is at most 8. */
bool text_take_hex(const char **text, unsigned most, uint32_t *value);

/* Takes exactly two of them, or else nothing. */
bool text_take_byte(const char **text, uint8_t *byte);

/* How many units a valid UTF-8 text has in UTF-16. */
size_t text_utf16_length(const char *text);

/* FNV-1a. Names on boot media and MAC addresses come from it, so it must never change. */
uint64_t text_hash(const char *text);

/* The same for all words that config_same_word() takes for one. */
uint64_t text_hash_word(const char *word);

/* Writes an error's text, which may quote the user's text, and returns false. */
bool text_fail(struct config_error *error, const char *pattern, ...) PRINTF(2, 3);
