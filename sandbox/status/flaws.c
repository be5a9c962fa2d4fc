/* The part of `info` that lists the known flaws of CPUs. */
#include "lib/string.h"
#include "sandbox/cpu/defences.h"
#include "sandbox/status/view.h"

#define LABEL_COLUMNS 12
#define LINE_COLUMNS  79

static const char *const state_names[] = {
    [FLAW_NOT_AFFECTED] = "not affected",
    [FLAW_DEFENDED] = "defended",
    [FLAW_OPEN] = "open",
};

static void write_flaws(struct json *json, const struct defences *chosen)
{
    json_open(json, "flaws", '[');
    for (size_t i = 0; i < FLAW_COUNT; i++) {
        const struct flaw_report *report = &chosen->reports[i];

        json_open(json, NULL, '{');
        json_string(json, "name", flaws[i].name);
        json_string(json, "state", state_names[report->state]);
        json_string(json, "detail", report->detail[0] ? report->detail : NULL);
        json_close(json, '}');
    }
    json_close(json, ']');
}

/* Only their names, wrapped, so that all of `info` fits on a screen. */
static void print_names(const struct defences *chosen, enum flaw_state state, const char *label)
{
    size_t column = LINE_COLUMNS;

    for (size_t i = 0; i < FLAW_COUNT; i++) {
        size_t width = 1 + strlen(flaws[i].name);

        if (chosen->reports[i].state != state)
            continue;
        if (column + width > LINE_COLUMNS) {
            view_print("%s%-*s", *label ? "" : "\n", LABEL_COLUMNS - 1, label);
            column = LABEL_COLUMNS - 1;
            label = "";
        }
        view_print(" %s", flaws[i].name);
        column += width;
    }
    if (!*label)
        view_print("\n");
}

static void print_flaws(const struct defences *chosen)
{
    print_names(chosen, FLAW_NOT_AFFECTED, "unaffected:");
    print_names(chosen, FLAW_DEFENDED, "defended:");
    for (size_t i = 0; i < FLAW_COUNT; i++) {
        if (chosen->reports[i].state == FLAW_OPEN)
            view_print("open:       %s: %s\n", flaws[i].name, chosen->reports[i].detail);
    }
}

void view_flaws(struct json *json, const struct status_exchange *facts)
{
    static struct defences chosen;

    defences_choose(&chosen, &facts->cpu, facts->mitigations);
    if (json)
        write_flaws(json, &chosen);
    else
        print_flaws(&chosen);
}
