/* `events`: each line of the log, as text or as an object of its own. */
#include "lib/filter.h"
#include "lib/format.h"
#include "lib/string.h"
#include "sandbox/status/view.h"

#define MAX_LINE KIB

/* Takes the word before `end` from the front of `*text`, or returns NULL if there is none such. */
static const char *take_word(char **text, char end)
{
    char *word = *text;
    char *space = strchr(word, ' ');

    if (!space || space == word || space[-1] != end)
        return NULL;
    space[-1] = '\0';
    *text = space + 1;
    return word;
}

/* A line is "[SOURCE] SUBJECT: TEXT", and may lack the subject. */
static void write_json(struct json *json, const struct status_exchange *facts)
{
    char line[MAX_LINE];
    char *rest = line;

    format(line, sizeof(line), "%s", facts->event.line + strlen("["));
    json_open(json, NULL, '{');
    json_number(json, "time_ns", facts->event.time_ns);
    json_string(json, "source", take_word(&rest, ']'));
    json_string(json, "subject", take_word(&rest, ':'));
    json_string(json, "text", rest);
    json_close(json, '}');
    json->needs_comma = false;
}

void view_events(struct json *json, const struct status_exchange *facts,
                 enum status_request request)
{
    static char safe[MAX_LINE * FILTER_GROWTH];

    if (request != STATUS_EVENT)
        return;
    if (json) {
        write_json(json, facts);
        return;
    }
    view_write(safe,
               filter_line(safe, facts->event.line, min_u64(strlen(facts->event.line), MAX_LINE)));
    view_print("\n");
}
