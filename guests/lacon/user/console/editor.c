/* The line editor: Backspace, Ctrl-U, Ctrl-C and Enter. Cursor keys are ignored. */
#include "guests/lacon/user/console/editor.h"

#include "guests/lacon/user/console/device.h"
#include "lib/format.h"
#include "lib/string.h"

static void echo(const char *text)
{
    device_write(text, strlen(text));
}

void editor_hide(void)
{
    echo("\r" ANSI_ERASE_LINE);
}

void editor_show(const struct editor *editor)
{
    echo(editor->prompt);
    echo(editor->line);
}

static void clear(struct editor *editor)
{
    memset(editor->line, 0, sizeof(editor->line));
    editor->length = 0;
    editor->has_overflowed = false;
}

void editor_begin(struct editor *editor, const char *prompt)
{
    format(editor->prompt, sizeof(editor->prompt), "%s", prompt);
    clear(editor);
}

static void insert(struct editor *editor, char key)
{
    if (editor->length == sizeof(editor->line) - 1) {
        editor->has_overflowed = true;
        return;
    }
    editor->line[editor->length++] = key;
    device_write(&key, 1);
}

static void erase_character(struct editor *editor)
{
    while (editor->length) {
        char byte = editor->line[--editor->length];

        editor->line[editor->length] = '\0';
        if (!utf8_is_continuation(byte)) {
            echo("\b \b");
            break;
        }
    }
    editor->has_overflowed = false;
}

/*
 * Whether the key belongs to an escape sequence. A control key ends a sequence, and still takes
 * effect.
 */
static bool skip_escape(struct editor *editor, char key)
{
    enum editor_escape before = editor->escape;
    bool opens = before == EDITOR_AFTER_ESCAPE && (key == '[' || key == 'O');
    bool continues = before == EDITOR_IN_SEQUENCE && key >= ' ' && key < '@';

    if (key == ASCII_ESCAPE)
        editor->escape = EDITOR_AFTER_ESCAPE;
    else
        editor->escape = opens || continues ? EDITOR_IN_SEQUENCE : EDITOR_PLAIN;
    return opens || (before == EDITOR_IN_SEQUENCE && key >= ' ');
}

bool editor_feed(struct editor *editor, char key)
{
    bool ends_crlf = key == '\n' && editor->last_key == '\r';

    editor->last_key = key;
    if (ends_crlf || skip_escape(editor, key))
        return false;
    switch (key) {
    case KEY_INTERRUPT:
        clear(editor);
        echo("^C\r\n");
        return true;
    case '\r':
    case '\n':
        echo("\r\n");
        return true;
    case ASCII_CONTROL('U'):
        clear(editor);
        editor_hide();
        editor_show(editor);
        break;
    case '\b':
    case ASCII_DELETE:
        erase_character(editor);
        break;
    case '\t':
        insert(editor, ' ');
        break;
    default:
        if ((uint8_t)key >= ' ')
            insert(editor, key);
    }
    return false;
}
