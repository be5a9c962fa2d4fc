/* Lines of text on VGA text or a linear framebuffer. */
#include "drivers/screen.h"

#include "drivers/font.h"
#include "lib/string.h"

#define CELL_REVERSE 0x80U /* the rest of a cell is its ASCII character */
#define CELL_BLANK   ' '
#define UTF8_LEAD    0xc0

#define VGA_NORMAL        0x0700U
#define VGA_REVERSE       0x7000U
#define COMFORTABLE_WIDTH 1280 /* the font grows once for every so many pixels */

static unsigned bytes_per_pixel(const struct ephor_screen *mode)
{
    return (mode->bits_per_pixel + 7U) / 8;
}

static void draw_pixel(volatile uint8_t *at, unsigned bytes, uint32_t colour)
{
    if (bytes == sizeof(colour)) {
        *(volatile uint32_t *)at = colour;
        return;
    }
    for (unsigned i = 0; i < bytes; i++)
        at[i] = (uint8_t)(colour >> (8 * i));
}

static void draw_glyph(const struct screen *screen, unsigned row, unsigned column, uint8_t cell)
{
    const uint8_t *glyph = &font_rows[(size_t)((cell & ~CELL_REVERSE) - FONT_FIRST) * FONT_HEIGHT];
    unsigned bytes = bytes_per_pixel(&screen->mode);
    size_t width = (size_t)FONT_WIDTH * screen->scale;
    size_t height = (size_t)FONT_HEIGHT * screen->scale;

    for (size_t y = 0; y < height; y++) {
        volatile uint8_t *line = screen->memory + (row * height + y) * screen->mode.pitch;
        unsigned bits = glyph[y / screen->scale] ^ (cell & CELL_REVERSE ? UINT8_MAX : 0);

        for (size_t x = 0; x < width; x++) {
            bool lit = bits >> (FONT_WIDTH - 1 - x / screen->scale) & 1;

            draw_pixel(line + (column * width + x) * bytes, bytes, lit ? screen->white : 0);
        }
    }
}

static void draw_cell(const struct screen *screen, unsigned row, unsigned column, uint8_t cell)
{
    volatile uint16_t *line;

    if (screen->mode.kind == EPHOR_SCREEN_PIXELS) {
        draw_glyph(screen, row, column, cell);
        return;
    }
    line = (volatile uint16_t *)(screen->memory + (size_t)row * screen->mode.pitch);
    line[column] =
        (uint16_t)((cell & ~CELL_REVERSE) | (cell & CELL_REVERSE ? VGA_REVERSE : VGA_NORMAL));
}

static void mark_changed(struct screen *screen, unsigned row)
{
    screen->first_changed = (unsigned)min_u64(screen->first_changed, row);
    screen->last_changed = (unsigned)max_u64(screen->last_changed, row);
}

void screen_refresh(struct screen *screen)
{
    unsigned cursor_column = (unsigned)min_u64(screen->column, screen->columns - 1);

    mark_changed(screen, screen->row);
    for (unsigned row = screen->first_changed; row <= screen->last_changed; row++) {
        for (unsigned column = 0; column < screen->columns; column++) {
            uint8_t cell = screen->cells[row][column];

            if (row == screen->row && column == cursor_column && !screen->cursor_hidden)
                cell ^= CELL_REVERSE;
            if (cell != screen->shown[row][column])
                draw_cell(screen, row, column, cell);
            screen->shown[row][column] = cell;
        }
    }
    screen->first_changed = screen->row;
    screen->last_changed = screen->row;
}

void screen_erase(struct screen *screen, unsigned row, unsigned first_column, unsigned end_column)
{
    memset(screen->cells[row] + first_column, CELL_BLANK, end_column - first_column);
    mark_changed(screen, row);
}

void screen_erase_rows(struct screen *screen, unsigned first, unsigned end)
{
    for (unsigned row = first; row < end; row++)
        screen_erase(screen, row, 0, screen->columns);
}

/* Pixels are slow to draw, so a framebuffer scrolls by a quarter at a time. */
static void new_line(struct screen *screen)
{
    unsigned step = screen->mode.kind == EPHOR_SCREEN_PIXELS ? (screen->rows + 3) / 4 : 1;

    screen->column = 0;
    if (++screen->row < screen->rows)
        return;
    screen->row -= step;
    for (unsigned row = 0; row < screen->row; row++)
        memcpy(screen->cells[row], screen->cells[row + step], screen->columns);
    mark_changed(screen, 0);
    screen_erase_rows(screen, screen->row, screen->rows);
}

static void put_character(struct screen *screen, uint8_t character)
{
    if (screen->column == screen->columns)
        new_line(screen);
    screen->cells[screen->row][screen->column++] = character | (screen->reverse ? CELL_REVERSE : 0);
    mark_changed(screen, screen->row);
}

void screen_put(struct screen *screen, uint8_t byte)
{
    if (byte == '\n')
        new_line(screen);
    else if (byte == '\r')
        screen->column = 0;
    else if (byte >= UTF8_LEAD)
        put_character(screen, '?');
    else if (byte >= FONT_FIRST && byte <= FONT_LAST)
        put_character(screen, byte);
}

void screen_write(struct screen *screen, const char *text, size_t size)
{
    if (!screen->memory)
        return;
    for (size_t i = 0; i < size; i++)
        screen_put(screen, (uint8_t)text[i]);
    screen_refresh(screen);
}

void screen_start_over(struct screen *screen)
{
    memset(screen->cells, CELL_BLANK, sizeof(screen->cells));
    /* No cell ever holds 0, so all of a row is drawn at its first change. */
    memset(screen->shown, 0, sizeof(screen->shown));
    screen->row = 0;
    screen->column = 0;
    screen->first_changed = 0;
    screen->last_changed = 0;
}

static bool is_usable(const struct ephor_screen *mode)
{
    if (mode->kind == EPHOR_SCREEN_TEXT)
        return mode->width && mode->height && mode->pitch / sizeof(uint16_t) >= mode->width;
    return mode->kind == EPHOR_SCREEN_PIXELS && mode->bits_per_pixel >= 15 &&
           mode->bits_per_pixel <= 32 && mode->width >= FONT_WIDTH &&
           mode->height >= FONT_HEIGHT * max_u64(mode->width / COMFORTABLE_WIDTH, 1) &&
           mode->pitch / bytes_per_pixel(mode) >= mode->width;
}

bool screen_init(struct screen *screen, const struct ephor_screen *mode, void *memory)
{
    unsigned columns = mode->width;
    unsigned rows = mode->height;

    memset(screen, 0, sizeof(*screen));
    if (!memory || !is_usable(mode))
        return false;
    screen->mode = *mode;
    screen->memory = memory;
    if (mode->kind == EPHOR_SCREEN_PIXELS) {
        screen->scale = (unsigned)max_u64(mode->width / COMFORTABLE_WIDTH, 1);
        columns /= FONT_WIDTH * screen->scale;
        rows /= FONT_HEIGHT * screen->scale;
        for (size_t i = 0; i < ARRAY_SIZE(mode->colours); i++)
            screen->white |=
                (uint32_t)((BIT(mode->colours[i].size) - 1) << mode->colours[i].position);
        memset(memory, 0, (size_t)mode->pitch * mode->height);
        memset(screen->shown, CELL_BLANK, sizeof(screen->shown));
    }
    screen->columns = (unsigned)min_u64(columns, SCREEN_MAX_COLUMNS);
    screen->rows = (unsigned)min_u64(rows, SCREEN_MAX_ROWS);
    screen_erase_rows(screen, 0, screen->rows);
    screen_refresh(screen);
    return true;
}
