/* Shows a text screen on a terminal (ECMA-48), sending only the cells that have changed. */
#include "lib/ascii.h"
#include "sandbox/viewer/cells.h"
#include "sandbox/viewer/output.h"
#include "sandbox/viewer/show.h"

#define PLAIN    "\033[0m"
#define CLEAR    PLAIN ANSI_HOME ANSI_ERASE_SCREEN
#define ASK_SIZE "\033[999;999H\033[6n" /* goes to the last cell, and asks where that is */

#define SGR_FOREGROUND 30
#define SGR_BACKGROUND 40
#define SGR_BRIGHTER   60

/* Writing a few cells again is shorter than moving over them, and keeps the words of a log whole.
 */
#define SHORT_GAP 6

static struct {
    bool has_asked;
    bool is_clear; /* `shown` is valid */
    unsigned rows;
    unsigned columns;
    unsigned next_row;
    bool cursor_is_placed;
    bool has_cursor;
    unsigned cursor_row;
    unsigned cursor_column;
    struct cell shown[PICTURE_MAX_ROWS][PICTURE_MAX_COLUMNS];
} terminal;

bool terminal_take_size(unsigned rows, unsigned columns)
{
    if (rows < 2 || columns < 2)
        return false;
    terminal.rows = (unsigned)min_u64(rows, PICTURE_MAX_ROWS);
    terminal.columns = (unsigned)min_u64(columns, PICTURE_MAX_COLUMNS);
    terminal.is_clear = false;
    return true;
}

static void clear(struct viewer_exchange *exchange)
{
    if (!terminal.has_asked) {
        terminal_take_size(PICTURE_MAX_ROWS, PICTURE_MAX_COLUMNS);
        output_print(exchange, ASK_SIZE);
    }
    output_print(exchange, CLEAR);
    for (unsigned row = 0; row < PICTURE_MAX_ROWS; row++) {
        for (unsigned column = 0; column < PICTURE_MAX_COLUMNS; column++)
            terminal.shown[row][column] = (struct cell){' ', CELL_PLAIN};
    }
    terminal.has_asked = true;
    terminal.is_clear = true;
    terminal.cursor_is_placed = false;
    terminal.next_row = 0;
}

/* A terminal has red where a VGA has blue. */
static unsigned rendition(unsigned first, unsigned colour)
{
    return first + (colour & 8 ? SGR_BRIGHTER : 0) + (colour >> 2 & 1) + (colour & 2) +
           (colour << 2 & 4);
}

static void set_colours(struct viewer_exchange *exchange, uint8_t *current, uint8_t colours)
{
    if (colours != *current && colours == CELL_PLAIN)
        output_print(exchange, PLAIN);
    else if (colours != *current)
        output_print(exchange, "\033[%u;%um", rendition(SGR_FOREGROUND, colours & 0xf),
                     rendition(SGR_BACKGROUND, colours >> 4));
    *current = colours;
}

static void update_row(struct viewer_exchange *exchange, unsigned row, const struct cell *cells)
{
    struct cell *shown = terminal.shown[row];
    uint8_t colours = CELL_PLAIN;
    unsigned next = UINT32_MAX; /* the column that the terminal's cursor is in */

    for (unsigned column = 0; column < terminal.columns; column++) {
        if (cells[column].code == shown[column].code &&
            cells[column].colours == shown[column].colours)
            continue;
        if (next > column || column - next > SHORT_GAP) {
            output_print(exchange, "\033[%u;%uH", row + 1, column + 1);
            next = column;
        }
        for (; next <= column; next++) {
            set_colours(exchange, &colours, cells[next].colours);
            output_character(exchange, cells[next].code);
        }
        shown[column] = cells[column];
        terminal.cursor_is_placed = false;
    }
    set_colours(exchange, &colours, CELL_PLAIN);
}

static void place_cursor(struct viewer_exchange *exchange, const struct picture *picture,
                         unsigned first_row)
{
    unsigned row = picture->has_cursor ? picture->cursor_row - first_row : 0;
    unsigned column = picture->has_cursor ? picture->cursor_column : 0;

    if (terminal.cursor_is_placed && terminal.has_cursor == picture->has_cursor &&
        terminal.cursor_row == row && terminal.cursor_column == column)
        return;
    output_print(exchange, "\033[%u;%uH\033[?25%c", row + 1, column + 1,
                 picture->has_cursor ? 'h' : 'l');
    terminal.cursor_is_placed = true;
    terminal.has_cursor = picture->has_cursor;
    terminal.cursor_row = row;
    terminal.cursor_column = column;
}

bool terminal_update(struct picture *picture, struct viewer_exchange *exchange, bool begins)
{
    struct cell cells[PICTURE_MAX_COLUMNS];
    unsigned first_row;

    if (!terminal.is_clear)
        clear(exchange);
    if (begins)
        terminal.next_row = 0;
    first_row = cells_first_row(picture, terminal.rows);
    for (; terminal.next_row < terminal.rows; terminal.next_row++) {
        if (exchange->text_size >= OUTPUT_ENOUGH)
            return false;
        cells_row(picture, first_row + terminal.next_row, cells);
        update_row(exchange, terminal.next_row, cells);
    }
    place_cursor(exchange, picture, first_row);
    return true;
}

/* Plain lines, for scripts and logs. */
bool terminal_print(struct picture *picture, struct viewer_exchange *exchange, bool begins)
{
    struct cell cells[PICTURE_MAX_COLUMNS];

    if (begins)
        terminal.next_row = 0;
    for (; terminal.next_row < picture->rows && exchange->text_size < OUTPUT_ENOUGH;
         terminal.next_row++) {
        unsigned end = picture->columns;

        cells_row(picture, terminal.next_row, cells);
        while (end > 0 && (cells[end - 1].code == ' ' || cells[end - 1].code == 0))
            end--;
        for (unsigned column = 0; column < end; column++)
            output_character(exchange, cells[column].code);
        output_print(exchange, "\r\n");
    }
    return terminal.next_row == picture->rows;
}
