/* Control characters and escape sequences on the screen (ECMA-48). */
#include "sandbox/screen/ansi.h"

#include "lib/ascii.h"
#include "lib/string.h"

#define TAB_WIDTH    8
#define SGR_REVERSE  7
#define SGR_POSITIVE 27
#define MODE_CURSOR  25

static void move_to(struct screen *screen, int64_t row, int64_t column)
{
    screen->row = row < 0 ? 0 : (unsigned)min_u64(row, screen->rows - 1);
    screen->column = column < 0 ? 0 : (unsigned)min_u64(column, screen->columns - 1);
}

/*
 * `part` is the parameter of ED or EL: 0 erases from the cursor on, 1 erases up to the cursor, and
 * any other value erases both parts.
 */
static void erase(struct screen *screen, unsigned part, bool other_rows)
{
    unsigned after_cursor = (unsigned)min_u64(screen->column + 1, screen->columns);

    screen_erase(screen, screen->row, part == 0 ? screen->column : 0,
                 part == 1 ? after_cursor : screen->columns);
    if (other_rows && part != 0)
        screen_erase_rows(screen, 0, screen->row);
    if (other_rows && part != 1)
        screen_erase_rows(screen, screen->row + 1, screen->rows);
}

static void set_rendition(struct ansi *ansi)
{
    for (unsigned i = 0; i <= ansi->parameter_index; i++) {
        unsigned rendition = ansi->parameters[i];

        if (rendition == 0 || rendition == SGR_REVERSE || rendition == SGR_POSITIVE)
            ansi->screen.reverse = rendition == SGR_REVERSE;
    }
}

static void run_sequence(struct ansi *ansi, uint8_t final)
{
    struct screen *screen = &ansi->screen;
    unsigned first = ansi->parameters[0];
    int64_t count = first ? first : 1;

    if (final == 'A' || final == 'B')
        move_to(screen, screen->row + (final == 'A' ? -count : count), screen->column);
    else if (final == 'C' || final == 'D')
        move_to(screen, screen->row, screen->column + (final == 'D' ? -count : count));
    else if (final == 'G')
        move_to(screen, screen->row, count - 1);
    else if (final == 'H')
        move_to(screen, count - 1, (int64_t)ansi->parameters[1] - 1);
    else if (final == 'J' || final == 'K')
        erase(screen, first, final == 'J');
    else if (final == 'm')
        set_rendition(ansi);
    else if ((final == 'h' || final == 'l') && first == MODE_CURSOR)
        screen->cursor_hidden = final == 'l';
}

static void put_in_sequence(struct ansi *ansi, uint8_t byte)
{
    unsigned *parameter = &ansi->parameters[ansi->parameter_index];

    if (byte >= '0' && byte <= '9') {
        *parameter = (unsigned)min_u64(*parameter * 10 + byte - '0', UINT16_MAX);
    } else if (byte == ';' && ansi->parameter_index + 1 < ARRAY_SIZE(ansi->parameters)) {
        ansi->parameter_index++;
    } else if (byte >= '@') {
        ansi->state = ANSI_TEXT;
        run_sequence(ansi, byte);
    }
}

static void put_in_escape(struct ansi *ansi, uint8_t byte)
{
    memset(ansi->parameters, 0, sizeof(ansi->parameters));
    ansi->parameter_index = 0;
    if (byte == '[')
        ansi->state = ANSI_SEQUENCE;
    else if (byte == ']' || byte == 'P')
        ansi->state = ANSI_STRING;
    else if (byte >= '0')
        ansi->state = ANSI_TEXT;
}

/* Any control character ends a sequence, so that a broken one cannot swallow the next line. */
static void put_control(struct ansi *ansi, uint8_t byte)
{
    struct screen *screen = &ansi->screen;

    ansi->state = byte == ASCII_ESCAPE ? ANSI_ESCAPE : ANSI_TEXT;
    if (byte == '\b')
        move_to(screen, screen->row, (int64_t)screen->column - 1);
    else if (byte == '\t')
        move_to(screen, screen->row, (int64_t)align_up(screen->column + 1, TAB_WIDTH));
    else
        screen_put(screen, byte);
}

void ansi_write(struct ansi *ansi, const char *text, size_t size)
{
    if (!ansi->screen.memory)
        return;
    for (size_t i = 0; i < size; i++) {
        uint8_t byte = (uint8_t)text[i];

        if (byte < ' ')
            put_control(ansi, byte);
        else if (ansi->state == ANSI_TEXT)
            screen_put(&ansi->screen, byte);
        else if (ansi->state == ANSI_ESCAPE)
            put_in_escape(ansi, byte);
        else if (ansi->state == ANSI_SEQUENCE)
            put_in_sequence(ansi, byte);
    }
    if (!ansi->is_hidden)
        screen_refresh(&ansi->screen);
}

void ansi_hide(struct ansi *ansi, bool hides)
{
    struct screen *screen = &ansi->screen;

    ansi->is_hidden = hides;
    if (hides)
        return;
    /* Black pixels are blank cells already. Zeroed text is not, as it has no colour. */
    memset((void *)screen->memory, 0, (size_t)screen->mode.pitch * screen->mode.height);
    memset(screen->shown, screen->mode.kind == EPHOR_SCREEN_PIXELS ? ' ' : 0,
           sizeof(screen->shown));
    screen->first_changed = 0;
    screen->last_changed = screen->rows - 1;
    screen_refresh(screen);
}
