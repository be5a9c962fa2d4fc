/* Reads video memory, and turns it into pixels or cells. */
#include "sandbox/viewer/picture.h"

#include "drivers/vga_font.h"
#include "lib/control.h"
#include "lib/string.h"
#include "sandbox/api/sandbox.h"

#define CGA_BANK       (8 * KIB) /* odd lines are so far above even ones, in a CPU's addresses */
#define FONT_SIZE      (8 * KIB) /* in its plane */
#define SECOND_FONT    0x08U     /* in a cell's colours */
#define BLINKS         0x80U
#define FIRST_LINE_ART 0xc0 /* these characters repeat their eighth column in the ninth */
#define LAST_LINE_ART  0xdf

/* Memory that cannot be read, as while it moves, is black. Addresses wrap as a VGA's do. */
static void read_memory(const struct picture *picture, uint64_t offset, uint8_t *to, size_t size)
{
    for (size_t done = 0, piece; done < size; done += piece) {
        uint64_t at = (offset + done) % picture->size;

        piece = min_u64(size - done, picture->size - at);
        if (control_memory_read(SANDBOX_GUEST, picture->address + at, to + done, piece) < 0)
            memset(to + done, 0, piece);
    }
}

static uint64_t offset_of_line(const struct picture *picture, unsigned y)
{
    bool is_byte_mode = picture->registers.crtc.at[VGA_CR_MODE_CONTROL] & VGA_CONTROL_BYTE_MODE;

    if (picture->kind == PICTURE_TEXT)
        return picture->start + y / picture->glyph_height * picture->pitch;
    if (y >= picture->split)
        return (y - picture->split) * picture->pitch;
    if (picture->has_cga_banks)
        return picture->start + y / 2 * picture->pitch +
               y % 2 * CGA_BANK * VGA_PLANES / (is_byte_mode ? 1 : 2);
    return picture->start + y * picture->pitch;
}

/* With room for the panning. */
static size_t size_of_line(const struct picture *picture)
{
    switch (picture->kind) {
    case PICTURE_BLANK:
        return 0;
    case PICTURE_TEXT:
        return (size_t)picture->columns * picture->cell_size;
    case PICTURE_DIRECT:
        return vbe_bytes(picture->width, picture->bits);
    case PICTURE_INDEXED:
        return picture->width + picture->panning;
    default:
        return align_up(picture->width + picture->panning, 8) / 8 * VGA_PLANES;
    }
}

static const uint8_t *fetch_line(struct picture *picture, unsigned y)
{
    uint64_t offset = offset_of_line(picture, y);

    if (offset != picture->source_offset) {
        picture->source_offset = offset;
        picture->source_size = size_of_line(picture);
        read_memory(picture, offset, picture->source, picture->source_size);
    }
    return picture->source;
}

/* The Character Map register has three bits for each font, in an order of its own. */
static uint64_t offset_of_font(const struct picture *picture, unsigned font)
{
    unsigned map = picture->registers.sequencer[VGA_SR_CHARACTER_MAP];

    return ((map >> 2 * font & 3) * 2 + (map >> (4 + font) & 1)) * FONT_SIZE * VGA_PLANES;
}

static void fetch_fonts(struct picture *picture)
{
    static uint8_t planes[256][VGA_GLYPH_ROOM][VGA_PLANES];

    for (unsigned font = 0; font < ARRAY_SIZE(picture->fonts) && !picture->has_fonts; font++) {
        if (picture->has_display)
            read_memory(picture, offset_of_font(picture, font), (uint8_t *)planes, sizeof(planes));
        for (unsigned code = 0; code < ARRAY_SIZE(planes); code++) {
            for (unsigned row = 0; row < picture->glyph_height; row++)
                picture->fonts[font][code][row] =
                    picture->has_display ? planes[code][row][VGA_FONT_PLANE] : vga_font[code][row];
        }
    }
    picture->has_fonts = true;
}

void picture_row(struct picture *picture, unsigned row, struct cell cells[PICTURE_MAX_COLUMNS])
{
    const uint8_t *source = fetch_line(picture, row * picture->glyph_height);
    bool blinks = picture->registers.attribute[VGA_AR_MODE_CONTROL] & VGA_ATTRIBUTE_BLINK;

    for (unsigned column = 0; column < picture->columns; column++, source += picture->cell_size)
        cells[column] =
            (struct cell){source[0], (uint8_t)(blinks ? source[1] & ~BLINKS : source[1])};
}

static bool shows_cursor(const struct picture *picture, unsigned y)
{
    const uint8_t *crtc = picture->registers.crtc.at;

    return picture->has_cursor && y / picture->glyph_height == picture->cursor_row &&
           y % picture->glyph_height >= (crtc[VGA_CR_CURSOR_START] & VGA_SCAN_LINE_MASK) &&
           y % picture->glyph_height <= (crtc[VGA_CR_CURSOR_END] & VGA_SCAN_LINE_MASK);
}

static void text_line(struct picture *picture, unsigned y, uint32_t *pixels)
{
    bool has_line_art =
        picture->registers.attribute[VGA_AR_MODE_CONTROL] & VGA_ATTRIBUTE_LINE_GRAPHICS;
    unsigned cursor = shows_cursor(picture, y) ? picture->cursor_column : UINT32_MAX;
    struct cell cells[PICTURE_MAX_COLUMNS];

    fetch_fonts(picture);
    picture_row(picture, y / picture->glyph_height, cells);
    for (unsigned column = 0; column < picture->columns; column++) {
        struct cell cell = cells[column];
        unsigned dots =
            picture->fonts[(cell.colours & SECOND_FONT) != 0][cell.code][y % picture->glyph_height]
            << 1;

        if (has_line_art && cell.code >= FIRST_LINE_ART && cell.code <= LAST_LINE_ART)
            dots |= dots >> 1 & 1;
        if (column == cursor)
            dots = UINT32_MAX;
        for (unsigned x = 0; x < picture->glyph_width; x++)
            *pixels++ =
                picture->palette[dots >> (8 - x) & 1 ? cell.colours & 0xf : cell.colours >> 4];
    }
}

static unsigned planar_colour(const uint8_t *source, unsigned x)
{
    const uint8_t *planes = source + (size_t)x / 8 * VGA_PLANES;
    unsigned colour = 0;

    for (unsigned plane = 0; plane < VGA_PLANES; plane++)
        colour |= (planes[plane] >> (7 - x % 8) & 1U) << plane;
    return colour;
}

/* Four pixels are in the even planes, and the next four in the odd ones. */
static unsigned paired_colour(const uint8_t *source, unsigned x)
{
    const uint8_t *planes = source + (size_t)x / 8 * VGA_PLANES + x / 4 % 2;
    unsigned shift = 6 - x % 4 * 2;

    return (planes[0] >> shift & 3) | (planes[2] >> shift & 3) << 2;
}

/* Repeats a level's high bits below it, so that the highest level becomes 255. */
static uint32_t widen(unsigned word, unsigned shift, unsigned bits)
{
    unsigned level = word >> shift & ((1U << bits) - 1);

    return level << (8 - bits) | level >> (2 * bits - 8);
}

static void direct_line(const struct picture *picture, const uint8_t *source, uint32_t *pixels)
{
    unsigned bytes = vbe_bytes(1, picture->bits);
    unsigned green_bits = picture->bits == 16 ? 6 : 5;

    for (unsigned x = 0; x < picture->width; x++, source += bytes) {
        unsigned word = source[0] | source[1] << 8;

        if (bytes > 2)
            pixels[x] = word | source[2] << 16;
        else
            pixels[x] = widen(word, 5 + green_bits, 5) << 16 | widen(word, 5, green_bits) << 8 |
                        widen(word, 0, 5);
    }
}

static void indexed_line(const struct picture *picture, const uint8_t *source, unsigned y,
                         uint32_t *pixels)
{
    bool is_fixed = y >= picture->split &&
                    picture->registers.attribute[VGA_AR_MODE_CONTROL] & VGA_ATTRIBUTE_PAN_TOP_ONLY;
    unsigned first = is_fixed ? 0 : picture->panning;

    for (unsigned x = first; x < first + picture->width; x++) {
        if (picture->kind == PICTURE_INDEXED)
            *pixels++ = picture->palette[source[x]];
        else if (picture->kind == PICTURE_PLANAR)
            *pixels++ = picture->palette[planar_colour(source, x)];
        else
            *pixels++ = picture->palette[paired_colour(source, x)];
    }
}

void picture_line(struct picture *picture, unsigned y, uint32_t pixels[PICTURE_MAX_WIDTH])
{
    if (picture->kind == PICTURE_BLANK)
        memset(pixels, 0, picture->width * sizeof(*pixels));
    else if (picture->kind == PICTURE_TEXT)
        text_line(picture, y, pixels);
    else if (picture->kind == PICTURE_DIRECT)
        direct_line(picture, fetch_line(picture, y), pixels);
    else
        indexed_line(picture, fetch_line(picture, y), y, pixels);
}

/* Only has to notice changes. A guest that forges a collision spoils only its own picture. */
static uint64_t mix(uint64_t signature, const void *data, size_t size)
{
    for (size_t at = 0; at < size; at += sizeof(uint64_t)) {
        uint64_t word;

        __builtin_memcpy(&word, (const uint8_t *)data + at, sizeof(word));
        signature = (signature ^ word) * 0x9e3779b97f4a7c15ULL;
        signature ^= signature >> 32;
    }
    return signature;
}

static uint64_t common_signature(struct picture *picture)
{
    const uint64_t shape[] = {
        picture->kind,        picture->width,   picture->height,
        picture->bits,        picture->panning, picture->registers.attribute[VGA_AR_MODE_CONTROL],
        picture->glyph_height};
    uint64_t signature =
        mix(mix(1, shape, sizeof(shape)), picture->palette, sizeof(picture->palette));

    if (picture->kind != PICTURE_TEXT)
        return signature;
    fetch_fonts(picture);
    return mix(signature, picture->fonts, sizeof(picture->fonts));
}

/* Past `source_size`, the last word of `source` holds the zeros of picture_open(). */
uint64_t picture_signature(struct picture *picture, unsigned y)
{
    const uint8_t *source = fetch_line(picture, y);
    uint64_t cursor =
        picture->kind == PICTURE_TEXT && shows_cursor(picture, y) ? picture->cursor_column + 1 : 0;

    if (!picture->signature)
        picture->signature = common_signature(picture);
    return mix(picture->signature, source, picture->source_size) + cursor;
}
