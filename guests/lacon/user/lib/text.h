/* From words to values, and back. */
#pragma once

#include "guests/lacon/abi.h"

#define TEXT_CAPABILITIES_SIZE 64

/* Ends the first word, and moves `*text` to the next. Returns the word, which is "" at the end. */
char *text_next_word(char **text);

MUST_CHECK bool text_to_number(const char *word, uint64_t *number);

/* Reads "all", "none", or names between commas. */
MUST_CHECK bool text_to_capabilities(const char *word, uint32_t *capabilities);
const char *text_of_capabilities(char text[TEXT_CAPABILITIES_SIZE], uint32_t capabilities);

const char *text_of_error(int64_t error);

/*
 * Finds a visible context by its ID or its name. Returns the ID, or E_NOT_FOUND, or E_BUSY if the
 * name is ambiguous.
 */
int64_t text_to_context(const char *word);

/* Put text into a message, as far as it fits; and get the text out of a message. */
void text_put(struct lacon_message *message, const char *text);
const char *text_get(struct lacon_message *message);
