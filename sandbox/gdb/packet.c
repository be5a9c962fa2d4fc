/* The frames of gdb's remote protocol. */
#include "sandbox/gdb/packet.h"

#include "lib/ascii.h"
#include "lib/ascii_class.h"
#include "lib/format.h"

#define MAX_DIGITS 16

bool packet_parse_number(const char **text, uint64_t *value)
{
    unsigned digits = 0;

    for (*value = 0; ascii_digit_value(**text) != ASCII_NO_DIGIT; ++*text, digits++)
        *value = *value << 4 | ascii_digit_value(**text);
    return digits > 0 && digits <= MAX_DIGITS;
}

bool packet_parse_hex(const char **text, void *data, size_t size)
{
    for (uint8_t *byte = data; size > 0; size--, *text += 2) {
        if (ascii_digit_value((*text)[0]) == ASCII_NO_DIGIT ||
            ascii_digit_value((*text)[1]) == ASCII_NO_DIGIT)
            return false;
        *byte++ = (uint8_t)(ascii_digit_value((*text)[0]) << 4 | ascii_digit_value((*text)[1]));
    }
    return true;
}

static enum packet_event read_between(char byte)
{
    if (byte == '+')
        return PACKET_RECEIVED;
    if (byte == '-')
        return PACKET_RESEND;
    return byte == ASCII_CONTROL('C') ? PACKET_INTERRUPT : PACKET_STRAY;
}

static void read_text(struct packet_reader *reader, char byte)
{
    reader->sum += (uint8_t)byte;
    reader->too_long |= reader->length == PACKET_MAX;
    if (!reader->too_long)
        reader->text[reader->length++] = byte;
}

static enum packet_event finish(struct packet_reader *reader)
{
    const char *digits = reader->sum_digits;
    uint8_t sum;

    reader->place = PACKET_BETWEEN;
    reader->text[reader->length] = '\0';
    if (!packet_parse_hex(&digits, &sum, 1) || sum != reader->sum)
        return PACKET_DAMAGED;
    return reader->too_long ? PACKET_TOO_LONG : PACKET_COMPLETE;
}

enum packet_event packet_read(struct packet_reader *reader, char byte)
{
    /* A $ starts a new packet even inside another, whose end must then have been lost. */
    if (byte == '$') {
        *reader = (struct packet_reader){.place = PACKET_TEXT};
        return PACKET_NOTHING;
    }
    switch (reader->place) {
    case PACKET_BETWEEN:
        return read_between(byte);
    case PACKET_TEXT:
        if (byte == '#')
            reader->place = PACKET_SUM_HIGH;
        else
            read_text(reader, byte);
        break;
    case PACKET_SUM_HIGH:
        reader->sum_digits[0] = byte;
        reader->place = PACKET_SUM_LOW;
        break;
    case PACKET_SUM_LOW:
        reader->sum_digits[1] = byte;
        return finish(reader);
    }
    return PACKET_NOTHING;
}

void packet_begin(struct packet *packet)
{
    packet->bytes[0] = '$';
    packet->length = 1;
}

void packet_add(struct packet *packet, const char *pattern, ...)
{
    size_t room = sizeof("$") + PACKET_MAX - packet->length;
    va_list arguments;

    va_start(arguments, pattern);
    packet->length += format_list(packet->bytes + packet->length, room, pattern, arguments);
    va_end(arguments);
}

void packet_add_hex(struct packet *packet, const void *data, size_t size)
{
    for (size_t i = 0; i < size; i++)
        packet_add(packet, "%02x", ((const uint8_t *)data)[i]);
}

void packet_end(struct packet *packet)
{
    uint8_t sum = 0;

    for (size_t i = 1; i < packet->length; i++)
        sum += (uint8_t)packet->bytes[i];
    packet->length += format(packet->bytes + packet->length, sizeof("#00"), "#%02x", sum);
}
