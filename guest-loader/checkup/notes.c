/* Searches the journal for the check-up. */
#include "guest-loader/checkup/notes.h"

#include "guest-loader/checkup/page.h"
#include "guest-loader/console/journal.h"
#include "lib/format.h"
#include "lib/parse.h"
#include "lib/string.h"

#define MAX_TAKEN 24

/* Lines that contain `part` and begin before `end` in the journal have been taken. */
static struct {
    const char *part;
    uint64_t end;
} taken[MAX_TAKEN] = {{JOURNAL_PREFIX NOTES_OWN_PARTITION ": ", UINT64_MAX}};

static unsigned taken_count = 1;

static bool contains(const char *text, const char *part)
{
    for (; *text; text++) {
        if (strncmp(text, part, strlen(part)) == 0)
            return true;
    }
    return false;
}

static bool is_taken(const char *line, uint64_t position)
{
    for (unsigned i = 0; i < taken_count; i++) {
        if (position < taken[i].end && contains(line, taken[i].part))
            return true;
    }
    return false;
}

/* The next line from `*position` on that is not taken, until the next call; or NULL. */
static const char *next_line(uint64_t *position)
{
    static struct stream_line line;

    while (stream_read_line(&journal_history, *position, &line)) {
        uint64_t start = *position;
        const char *prefix_end;

        *position += line.length;
        line.bytes[line.length - 1] = '\0';
        prefix_end = strchr(line.bytes, ' ');
        if (prefix_end && !is_taken(line.bytes, start))
            return prefix_end + 1;
    }
    return NULL;
}

static uint64_t first_position(void)
{
    journal_read_hypervisor();
    return stream_oldest(&journal_history);
}

struct note notes_take(const char *part)
{
    uint64_t position = first_position();
    struct note note = {0};

    for (const char *line; (line = next_line(&position));) {
        if (contains(line, part) && note.count++ == 0)
            format(note.text, sizeof(note.text), "%s", line);
    }
    if (note.count && taken_count < MAX_TAKEN) {
        taken[taken_count].part = part;
        taken[taken_count++].end = position;
    }
    return note;
}

const char *notes_after(const struct note *note, const char *lead)
{
    const char *text = note->text;

    parse_word(&text, lead);
    return text;
}

void notes_show_rest(void)
{
    uint64_t position = first_position();

    for (const char *line; (line = next_line(&position));) {
        if (!page_add_detail(PAGE_INFO, "log", "%s", line))
            break;
    }
    /* Otherwise the shell shows them before its prompt, and pushes the page off the screen. */
    journal_pending.shown = journal_pending.written;
}
