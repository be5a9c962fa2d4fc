/* Takes the text of a configuration apart: encodings, lines, blanks and quotes. */
#pragma once

#include "config/text.h"

/* How many bytes scan_decode() may write for this file. */
size_t scan_decoded_size(const uint8_t *file, size_t size);

/* Converts a file to terminated UTF-8. A NUL inside it becomes another control character. */
void scan_decode(char *text, const uint8_t *file, size_t size);

/* Cuts the next line out of `*rest`, whichever way it ends. NULL after the last. */
char *scan_next_line(char **rest);

/* Blanks include the invisible characters that come with text pasted from a web page. */
const char *scan_skip_blanks(const char *text);
char *scan_trim(char *text);

/* Whether there is a control character other than a tab. */
bool scan_has_control(const char *text);

bool scan_is_ascii(const char *text);
bool scan_is_utf8(const char *text);

/* Whether `text` starts and ends with a double quote, as scan_unquote() requires. */
bool scan_is_quoted(const char *text);
char *scan_unquote(char *text);

/* If a word ends at `*text`, moves `*text` past the blanks that follow and returns true. */
bool scan_end_word(const char **text);

/* Takes hexadecimal digits, at least one and at most `most`, which is at most 8. */
bool scan_take_hex(const char **text, unsigned most, uint32_t *value);

/* How many units a valid UTF-8 text has in UTF-16. */
size_t scan_utf16_length(const char *text);
