/*
 * Writes JSON on one line. `key` is NULL for the outermost value and for the elements of an array.
 */
#pragma once

#include "lib/base.h"

struct json {
    void (*write)(const char *bytes, size_t size);
    unsigned depth;
    uint32_t arrays; /* a bit for each open level, set if it is an array */
    bool needs_comma;
};

/* `bracket` is one of { [ and then one of } ]. Closing the outermost ends the line. */
void json_open(struct json *json, const char *key, char bracket);
void json_close(struct json *json, char bracket);

/* Closes objects and arrays until only so many are open. */
void json_close_to(struct json *json, unsigned depth);

void json_number(struct json *json, const char *key, uint64_t value);
void json_bool(struct json *json, const char *key, bool value);

/* NULL gives null. Harmful characters are escaped, and so is each byte that is not UTF-8. */
void json_string(struct json *json, const char *key, const char *text);
