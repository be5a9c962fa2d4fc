/*
 * Prints a picture as sixels (VT330/VT340 Programmer Reference Manual, volume 2, chapter 14). Each
 * band of six lines is sent once for each colour in it, a character for each column.
 */
#include "lib/string.h"
#include "sandbox/viewer/output.h"
#include "sandbox/viewer/show.h"

#define BAND        6
#define EMPTY_SIXEL '?'
#define SHORT_RUN   3

/* Terminals have 256 colours. The first that a picture uses are exact, and the rest are rounded. */
#define REGISTERS     256
#define CUBE_LEVELS   6
#define EXACT_COLOURS (REGISTERS - CUBE_LEVELS * CUBE_LEVELS * CUBE_LEVELS)

static struct {
    uint32_t colours[REGISTERS];
    unsigned exact_count;
    bool is_defined[REGISTERS];
    unsigned next_line;
    unsigned next_register; /* to send for this band; REGISTERS once all are sent */
    bool is_in_band[REGISTERS];
    uint8_t band[BAND][PICTURE_MAX_WIDTH];
    unsigned band_height;
} sixel;

static unsigned level_of(uint32_t colour, unsigned component)
{
    return colour >> (16 - 8 * component) & UINT8_MAX;
}

static uint8_t register_of(uint32_t colour)
{
    unsigned index = 0;
    uint32_t rounded = 0;

    while (index < sixel.exact_count && sixel.colours[index] != colour)
        index++;
    if (index < EXACT_COLOURS) {
        sixel.exact_count += index == sixel.exact_count;
        sixel.colours[index] = colour;
        return (uint8_t)index;
    }
    index = 0;
    for (unsigned component = 0; component < 3; component++) {
        unsigned step =
            (level_of(colour, component) * (CUBE_LEVELS - 1) + UINT8_MAX / 2) / UINT8_MAX;

        index = index * CUBE_LEVELS + step;
        rounded = rounded << 8 | step * UINT8_MAX / (CUBE_LEVELS - 1);
    }
    sixel.colours[EXACT_COLOURS + index] = rounded;
    return (uint8_t)(EXACT_COLOURS + index);
}

static void read_band(struct picture *picture)
{
    static uint32_t pixels[PICTURE_MAX_WIDTH];

    memset(sixel.is_in_band, 0, sizeof(sixel.is_in_band));
    sixel.band_height = (unsigned)min_u64(BAND, picture->height - sixel.next_line);
    sixel.next_register = 0;
    for (unsigned line = 0; line < sixel.band_height; line++) {
        uint8_t *band = sixel.band[line];

        picture_line(picture, sixel.next_line++, pixels);
        for (unsigned x = 0; x < picture->width; x++) {
            band[x] = x > 0 && pixels[x] == pixels[x - 1] ? band[x - 1] : register_of(pixels[x]);
            sixel.is_in_band[band[x]] = true;
        }
    }
}

static unsigned percent(unsigned index, unsigned component)
{
    return (level_of(sixel.colours[index], component) * 100 + UINT8_MAX / 2) / UINT8_MAX;
}

static char sixel_at(unsigned index, unsigned x)
{
    unsigned bits = 0;

    for (unsigned line = 0; line < sixel.band_height; line++)
        bits |= (unsigned)(sixel.band[line][x] == index) << line;
    return (char)(EMPTY_SIXEL + bits);
}

static void print_colour(struct viewer_exchange *exchange, unsigned index, unsigned width)
{
    if (!sixel.is_defined[index])
        output_print(exchange, "#%u;2;%u;%u;%u", index, percent(index, 0), percent(index, 1),
                     percent(index, 2));
    sixel.is_defined[index] = true;
    output_print(exchange, "#%u", index);
    for (unsigned x = 0, end; x < width; x = end) {
        char character = sixel_at(index, x);
        const char run[SHORT_RUN] = {character, character, character};

        for (end = x + 1; end < width && sixel_at(index, end) == character;)
            end++;
        if (end == width && character == EMPTY_SIXEL)
            break;
        if (end - x > SHORT_RUN)
            output_print(exchange, "!%u%c", end - x, character);
        else
            output_print(exchange, "%.*s", (int)(end - x), run);
    }
    output_print(exchange, "$");
}

bool sixel_print(struct picture *picture, struct viewer_exchange *exchange, bool begins)
{
    if (begins) {
        memset(&sixel, 0, sizeof(sixel));
        output_print(exchange, "\033Pq\"1;1;%u;%u", picture->width, picture->height);
        read_band(picture);
    }
    for (; sixel.next_register < REGISTERS; sixel.next_register++) {
        if (exchange->text_size >= OUTPUT_ENOUGH)
            return false;
        if (sixel.is_in_band[sixel.next_register])
            print_colour(exchange, sixel.next_register, picture->width);
    }
    if (sixel.next_line == picture->height) {
        output_print(exchange, "\033\\\r\n");
        return true;
    }
    output_print(exchange, "-");
    read_band(picture);
    return false;
}
