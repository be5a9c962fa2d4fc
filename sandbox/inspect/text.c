/* Gathers the inspector's answer. */
#include "sandbox/inspect/inspector.h"

static char *text;
static size_t length;

void inspector_begin_text(struct inspect_exchange *exchange)
{
    text = exchange->text;
    length = 0;
    text[0] = '\0';
}

void inspector_print(const char *pattern, ...)
{
    va_list arguments;

    va_start(arguments, pattern);
    length += format_list(text + length, INSPECT_TEXT_SIZE - length, pattern, arguments);
    va_end(arguments);
}
