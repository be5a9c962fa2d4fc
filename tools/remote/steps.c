/* The commands behind `apply`, and what it prints. */
#include "tools/remote/steps.h"

#include <stdio.h>

#include "config/print.h"
#include "tools/remote/definition.h"
#include "tools/report.h"

static struct {
    struct remote *remote;
    bool is_dry_run;
    bool is_json;
    JsonArray *changes;
    JsonArray *problems;
    JsonArray *notes;
} account;

static void print_json(void)
{
    JsonObject *object = json_object_new();

    json_object_set_boolean_member(object, "changed", json_array_get_length(account.changes) > 0);
    json_object_set_array_member(object, "changes", account.changes);
    json_object_set_array_member(object, "problems", account.problems);
    json_object_set_array_member(object, "notes", account.notes);
    puts(json_to_string(json_node_init_object(json_node_alloc(), object), FALSE));
}

void steps_begin(struct remote *remote, bool is_dry_run, bool is_json)
{
    account.remote = remote;
    account.is_dry_run = is_dry_run;
    account.is_json = is_json;
    account.changes = json_array_new();
    account.problems = json_array_new();
    account.notes = json_array_new();
    /* A script learns what has been done, even if the connection is lost halfway. */
    if (is_json)
        atexit(print_json);
}

enum remote_status steps_end(void)
{
    if (!account.is_json && !json_array_get_length(account.changes) &&
        !json_array_get_length(account.problems))
        puts("nothing to change");
    return json_array_get_length(account.problems) ? REMOTE_FAILED : REMOTE_OK;
}

static void print_line(const char *line)
{
    if (account.is_json)
        return;
    puts(line);
    fflush(stdout);
}

bool steps_problem(const char *format, ...)
{
    va_list arguments;
    char *text;

    va_start(arguments, format);
    text = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    json_array_add_string_element(account.problems, text);
    report("%s", text);
    return false;
}

void steps_note(const char *format, ...)
{
    va_list arguments;
    char *text;

    va_start(arguments, format);
    text = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    json_array_add_string_element(account.notes, text);
    print_line(text);
}

char *steps_join(const GPtrArray *keys)
{
    GString *text = g_string_new(NULL);

    for (unsigned i = 0; i < keys->len; i++)
        g_string_append_printf(text, "%s%s", i ? ", " : "", (char *)keys->pdata[i]);
    return text->str;
}

/* `keys` may be NULL. */
static bool tell(const struct plan_item *item, const char *action, const GPtrArray *keys)
{
    JsonObject *change = json_object_new();
    JsonArray *names = json_array_new();
    const char *list = keys && keys->len ? g_strdup_printf(" (%s)", steps_join(keys)) : "";

    for (unsigned i = 0; keys && i < keys->len; i++)
        json_array_add_string_element(names, keys->pdata[i]);
    json_object_set_string_member(change, "partition", item->name);
    json_object_set_string_member(change, "action", action);
    json_object_set_array_member(change, "keys", names);
    json_array_add_object_element(account.changes, change);
    print_line(g_strdup_printf("%s: %s%s%s", item->name, account.is_dry_run ? "would be " : "",
                               action, list));
    return true;
}

static bool check(const struct plan_item *item, struct remote_answer answer)
{
    if (answer.status == REMOTE_CANCELLED) {
        steps_problem("%s: cancelled", item->name);
        exit(REMOTE_CANCELLED);
    }
    if (answer.status == REMOTE_OK)
        return true;
    if (g_str_has_prefix(answer.error, g_strconcat(item->name, ": ", NULL)))
        return steps_problem("%s", answer.error);
    return steps_problem("%s: %s", item->name, answer.error);
}

bool steps_define(const struct plan_item *item, bool restarts)
{
    const char *const words[] = {"define", item->name, restarts ? "--restart" : NULL, NULL};

    if (!account.is_dry_run &&
        !check(item, remote_run_with_input(account.remote, words, definition_print(item->wanted))))
        return false;
    if (!item->actual)
        return tell(item, "created", NULL);
    return tell(item, restarts ? "restarted" : "changed", item->keys);
}

bool steps_start(const struct plan_item *item)
{
    return (account.is_dry_run || check(item, REMOTE_RUN(account.remote, "start", item->name))) &&
           tell(item, "started", NULL);
}

bool steps_destroy(const struct plan_item *item)
{
    return (account.is_dry_run || check(item, REMOTE_RUN(account.remote, "destroy", item->name))) &&
           tell(item, "destroyed", NULL);
}

bool steps_stop(const struct plan_item *item)
{
    return (account.is_dry_run ||
            check(item, REMOTE_RUN(account.remote, "shutdown", item->name))) &&
           tell(item, "stopped", NULL);
}

bool steps_release(const struct plan_item *item)
{
    return (account.is_dry_run || check(item, REMOTE_RUN(account.remote, "set", item->name,
                                                         "net=", "pci=", "ports=", "irq="))) &&
           tell(item, "released", NULL);
}
