/* Writes JSON on one line. */
#include "sandbox/status/json.h"

#include "lib/filter.h"
#include "lib/format.h"
#include "lib/string.h"
#include "lib/unicode.h"

static void put(struct json *json, const char *text)
{
    json->write(text, strlen(text));
}

/* Keys are the program's own, and need no escapes. */
static void put_member(struct json *json, const char *key, const char *value)
{
    const char *comma = json->needs_comma ? "," : "";
    char text[96];

    if (key)
        format(text, sizeof(text), "%s\"%s\":%s", comma, key, value);
    else
        format(text, sizeof(text), "%s%s", comma, value);
    put(json, text);
    json->needs_comma = true;
}

void json_open(struct json *json, const char *key, char bracket)
{
    put_member(json, key, (const char[]){bracket, '\0'});
    json->needs_comma = false;
    json->arrays = json->arrays << 1 | (bracket == '[');
    json->depth++;
}

void json_close(struct json *json, char bracket)
{
    json->write(&bracket, 1);
    json->needs_comma = true;
    json->arrays >>= 1;
    if (--json->depth == 0)
        put(json, "\r\n");
}

void json_close_to(struct json *json, unsigned depth)
{
    while (json->depth > depth)
        json_close(json, json->arrays & 1 ? ']' : '}');
}

void json_number(struct json *json, const char *key, uint64_t value)
{
    char digits[24];

    format(digits, sizeof(digits), "%lu", value);
    put_member(json, key, digits);
}

void json_bool(struct json *json, const char *key, bool value)
{
    put_member(json, key, value ? "true" : "false");
}

/* How many bytes at the start of `text` can stand in a string as they are. */
static size_t plain_length(const char *text, size_t size)
{
    size_t length = 0;

    while (length < size && text[length] != '"' && text[length] != '\\') {
        size_t character = filter_character_length(text + length, size - length);

        if (character == 0)
            break;
        length += character;
    }
    return length;
}

/* A character that is harmful to terminals stays itself. Each fits in one unit of UTF-16. */
static unsigned take_unit(const char **text)
{
    const char *rest = *text;
    uint32_t code = utf8_take(&rest);

    if (code == UNICODE_INVALID)
        return (uint8_t) * (*text)++;
    *text = rest;
    return code;
}

void json_string(struct json *json, const char *key, const char *text)
{
    put_member(json, key, text ? "\"" : "null");
    if (!text)
        return;
    for (const char *end = text + strlen(text); text < end;) {
        size_t plain = plain_length(text, end - text);
        char escape[sizeof("\\u0000")];

        json->write(text, plain);
        text += plain;
        if (text < end) {
            format(escape, sizeof(escape), "\\u%04x", take_unit(&text));
            put(json, escape);
        }
    }
    put(json, "\"");
}
