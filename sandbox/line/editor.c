/* A line editor with history. It takes every UTF-8 character to be one column wide. */
#include "sandbox/line/editor.h"

#include "lib/ascii.h"
#include "lib/keys.h"
#include "lib/string.h"

enum escape_state {
    ESCAPE_NONE,
    ESCAPE_BEGUN,
    ESCAPE_SEQUENCE, /* after ESC [ or ESC O */
};

/* Escape sequences become the Emacs keys with the same meaning. */
enum key {
    KEY_NONE = 0,
    KEY_HOME = ASCII_CONTROL('A'),
    KEY_LEFT = ASCII_CONTROL('B'),
    KEY_DELETE = ASCII_CONTROL('D'),
    KEY_END = ASCII_CONTROL('E'),
    KEY_RIGHT = ASCII_CONTROL('F'),
    KEY_KILL_AFTER = ASCII_CONTROL('K'),
    KEY_REDRAW = ASCII_CONTROL('L'),
    KEY_DOWN = ASCII_CONTROL('N'),
    KEY_UP = ASCII_CONTROL('P'),
    KEY_KILL_BEFORE = ASCII_CONTROL('U'),
    KEY_KILL_WORD = ASCII_CONTROL('W'),
};

static const struct {
    char final;
    unsigned number;
    enum key key;
} sequences[] = {
    {'A', 0, KEY_UP},   {'B', 0, KEY_DOWN}, {'C', 0, KEY_RIGHT},  {'D', 0, KEY_LEFT},
    {'H', 0, KEY_HOME}, {'F', 0, KEY_END},  {'~', 1, KEY_HOME},   {'~', 7, KEY_HOME},
    {'~', 4, KEY_END},  {'~', 8, KEY_END},  {'~', 3, KEY_DELETE},
};

static size_t columns(const struct editor *editor, size_t from, size_t to)
{
    size_t count = 0;

    for (; from < to; from++)
        count += !utf8_is_continuation(editor->line[from]);
    return count;
}

static void repeat(const struct editor *editor, char byte, size_t count)
{
    while (count--)
        editor->write(&byte, 1);
}

static void move_to(struct editor *editor, size_t position)
{
    if (position < editor->cursor)
        repeat(editor, '\b', columns(editor, position, editor->cursor));
    else
        editor->write(editor->line + editor->cursor, position - editor->cursor);
    editor->cursor = position;
}

/* Rewrites the line from the cursor on, and blanks `stale` columns after it. */
static void draw_tail(const struct editor *editor, size_t stale)
{
    editor->write(editor->line + editor->cursor, editor->length - editor->cursor);
    repeat(editor, ' ', stale);
    repeat(editor, '\b', stale + columns(editor, editor->cursor, editor->length));
}

void editor_draw(const struct editor *editor)
{
    editor->write(editor->line, editor->cursor);
    draw_tail(editor, 0);
}

void editor_insert(struct editor *editor, const char *text, size_t size)
{
    char *gap = editor->line + editor->cursor;

    if (size > EDITOR_LINE_MAX - editor->length) {
        editor->overflowed = true;
        return;
    }
    memmove(gap + size, gap, editor->length - editor->cursor + 1);
    memcpy(gap, text, size);
    editor->length += size;
    move_to(editor, editor->cursor + size);
    draw_tail(editor, 0);
}

static void erase(struct editor *editor, size_t from, size_t to)
{
    size_t stale = columns(editor, from, to);

    move_to(editor, from);
    memmove(editor->line + from, editor->line + to, editor->length - to + 1);
    editor->length -= to - from;
    editor->overflowed &= editor->length > 0;
    draw_tail(editor, stale);
}

static size_t character_before(const struct editor *editor)
{
    size_t position = editor->cursor;

    while (position > 0 && utf8_is_continuation(editor->line[--position]))
        continue;
    return position;
}

static size_t character_after(const struct editor *editor)
{
    size_t position = editor->cursor;

    while (position < editor->length && utf8_is_continuation(editor->line[++position]))
        continue;
    return position;
}

static size_t word_before(const struct editor *editor)
{
    size_t position = editor->cursor;

    while (position > 0 && editor->line[position - 1] == ' ')
        position--;
    while (position > 0 && editor->line[position - 1] != ' ')
        position--;
    return position;
}

static char *history_entry(struct editor *editor, unsigned depth)
{
    return depth ? editor->history[(editor->history_count - depth) % EDITOR_HISTORY]
                 : editor->draft;
}

static void recall(struct editor *editor, unsigned depth)
{
    const char *entry;

    if (depth > editor->history_count || depth > EDITOR_HISTORY)
        return;
    if (editor->history_depth == 0)
        memcpy(editor->draft, editor->line, editor->length + 1);
    editor->history_depth = depth;
    entry = history_entry(editor, depth);
    erase(editor, 0, editor->length);
    editor_insert(editor, entry, strlen(entry));
}

static void remember(struct editor *editor)
{
    if (editor->length == 0 || editor->overflowed ||
        (editor->history_count > 0 && strcmp(editor->line, history_entry(editor, 1)) == 0))
        return;
    editor->history_count++;
    memcpy(history_entry(editor, 1), editor->line, editor->length + 1);
}

void editor_clear(struct editor *editor)
{
    editor->line[0] = '\0';
    editor->length = 0;
    editor->cursor = 0;
    editor->overflowed = false;
    editor->history_depth = 0;
}

static enum key continue_sequence(struct editor *editor, uint8_t byte)
{
    if (byte < '@') {
        if (byte < '0' || byte > '9')
            editor->escape_has_more = true;
        else if (!editor->escape_has_more)
            editor->escape_number = editor->escape_number * 10 + (byte - '0');
        return KEY_NONE;
    }
    editor->escape_state = ESCAPE_NONE;
    for (size_t i = 0; i < ARRAY_SIZE(sequences); i++) {
        if (sequences[i].final == (char)byte &&
            (byte != '~' || sequences[i].number == editor->escape_number))
            return sequences[i].key;
    }
    return KEY_NONE;
}

/* Swallows escape sequences, also those with which a terminal answers a guest's questions. */
static unsigned decode(struct editor *editor, uint8_t byte)
{
    if (editor->escape_state == ESCAPE_SEQUENCE && ascii_is_printable(byte))
        return continue_sequence(editor, byte);
    if (editor->escape_state == ESCAPE_BEGUN && (byte == '[' || byte == 'O')) {
        editor->escape_state = ESCAPE_SEQUENCE;
        editor->escape_number = 0;
        editor->escape_has_more = false;
        return KEY_NONE;
    }
    editor->escape_state = byte == ASCII_ESCAPE ? ESCAPE_BEGUN : ESCAPE_NONE;
    return byte;
}

static void edit(struct editor *editor, unsigned key)
{
    char byte = (char)key;

    switch (key) {
    case KEY_HOME:
        move_to(editor, 0);
        break;
    case KEY_END:
        move_to(editor, editor->length);
        break;
    case KEY_LEFT:
        move_to(editor, character_before(editor));
        break;
    case KEY_RIGHT:
        move_to(editor, character_after(editor));
        break;
    case KEY_UP:
        recall(editor, editor->history_depth + 1);
        break;
    case KEY_DOWN:
        if (editor->history_depth > 0)
            recall(editor, editor->history_depth - 1);
        break;
    case '\b':
    case ASCII_DELETE:
        erase(editor, character_before(editor), editor->cursor);
        break;
    case KEY_DELETE:
        erase(editor, editor->cursor, character_after(editor));
        break;
    case KEY_KILL_BEFORE:
        erase(editor, 0, editor->cursor);
        break;
    case KEY_KILL_AFTER:
        erase(editor, editor->cursor, editor->length);
        break;
    case KEY_KILL_WORD:
        erase(editor, word_before(editor), editor->cursor);
        break;
    default:
        if (key >= ' ')
            editor_insert(editor, &byte, 1);
    }
}

enum editor_event editor_key(struct editor *editor, char byte)
{
    unsigned key = decode(editor, (uint8_t)byte);

    switch (key) {
    case '\r':
    case '\n':
        move_to(editor, editor->length);
        remember(editor);
        return EDITOR_ENTER;
    case KEY_CANCEL:
        move_to(editor, editor->length);
        return EDITOR_CANCEL;
    case '\t':
        return EDITOR_TAB;
    case KEY_REDRAW:
        return EDITOR_REDRAW;
    default:
        edit(editor, key);
        return EDITOR_NOTHING;
    }
}
