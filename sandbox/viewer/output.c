/* Adds to the exchange's text. */
#include "sandbox/viewer/output.h"

#include "lib/format.h"
#include "sandbox/viewer/cells.h"

void output_print(struct viewer_exchange *exchange, const char *pattern, ...)
{
    va_list arguments;

    va_start(arguments, pattern);
    exchange->text_size +=
        (uint16_t)format_list(exchange->text + exchange->text_size,
                              sizeof(exchange->text) - exchange->text_size, pattern, arguments);
    va_end(arguments);
}

void output_character(struct viewer_exchange *exchange, uint8_t code)
{
    char bytes[sizeof(uint32_t) + 1] = "";

    cells_put_character(bytes, code);
    output_print(exchange, "%s", bytes);
}
