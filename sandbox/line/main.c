/* The requests of the shell's line editor (sandbox/api/line.h). */
#include "lib/ascii.h"
#include "lib/string.h"
#include "sandbox/line/complete.h"
#include "sandbox/runtime/program.h"

_Static_assert(EDITOR_LINE_MAX + 1 == LINE_SIZE, "the exchange holds the longest line");

static char output[KIB];
static size_t output_size;

static void flush(void)
{
    if (output_size > 0)
        program_call(LINE_CALL_WRITE, (uintptr_t)output, output_size, 0);
    output_size = 0;
}

static void write_bytes(const char *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        if (output_size == sizeof(output))
            flush();
        output[output_size++] = bytes[i];
    }
}

static void write_text(const char *text)
{
    write_bytes(text, strlen(text));
}

/* Returns whether the key has finished a line. */
static bool take_key(struct editor *editor, struct line_exchange *exchange, char key)
{
    switch (editor_key(editor, key)) {
    case EDITOR_ENTER:
        memcpy(exchange->line, editor->line, sizeof(exchange->line));
        exchange->is_too_long = editor->overflowed;
        editor_clear(editor);
        return true;
    case EDITOR_CANCEL:
        write_text("^C\r\n");
        editor_clear(editor);
        break;
    case EDITOR_TAB:
        complete_word(editor, &exchange->choice);
        break;
    case EDITOR_REDRAW:
        write_text(ANSI_HOME ANSI_ERASE_SCREEN "\r\n");
        break;
    case EDITOR_NOTHING:
        break;
    }
    return false;
}

uint32_t program_serve(unsigned request, void *data)
{
    static struct editor editor;
    struct line_exchange *exchange = data;
    bool is_finished = false;

    editor.write = write_bytes;
    if (request == LINE_DRAW)
        editor_draw(&editor);
    for (size_t i = 0; request == LINE_TYPE && i < exchange->key_count; i++)
        is_finished = take_key(&editor, exchange, exchange->keys[i]);
    exchange->has_text = editor.length > 0;
    flush();
    return is_finished;
}
