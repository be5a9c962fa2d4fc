/* Searches the journal for the check-up. */
#include "sandbox/checkup/notes.h"

#include "lib/format.h"
#include "lib/parse.h"
#include "lib/string.h"
#include "sandbox/api/checkup.h"
#include "sandbox/checkup/page.h"

#define MAX_TAKEN 24

/* Lines that contain `part` and begin before `end` in the journal have been taken. */
static struct {
    const char *part;
    uint64_t end;
} taken[MAX_TAKEN] = {{"[loader] " CHECKUP_PARTITION ": ", UINT64_MAX}};

static unsigned taken_count = 1;

static const char *journal;
static uint64_t journal_position;

void notes_use(const char *text, uint64_t position)
{
    journal = text;
    journal_position = position;
}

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

/* The next untaken line from `*position` on, valid until the next call; or NULL. */
static const char *next_line(uint64_t *position)
{
    static char line[CHECKUP_LINE_SIZE];
    const char *text = journal + (*position - journal_position);

    for (const char *end; (end = strchr(text, '\n')); text = end + 1) {
        uint64_t start = *position;
        const char *prefix_end;

        *position += end + 1 - text;
        format(line, sizeof(line), "%.*s", (int)(end - text), text);
        prefix_end = strchr(line, ' ');
        if (prefix_end && !is_taken(line, start))
            return prefix_end + 1;
    }
    return NULL;
}

struct note notes_take(const char *part)
{
    uint64_t position = journal_position;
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
    uint64_t position = journal_position;

    for (const char *line; (line = next_line(&position));) {
        if (!page_add_detail(PAGE_INFO, "log", "%s", line))
            break;
    }
}
