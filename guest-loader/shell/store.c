/* `store`: the nodes in each partition's home, with their values and permissions. */
#include "guest-loader/console/terminal.h"
#include "guest-loader/partition/home.h"
#include "guest-loader/partition/links.h"
#include "guest-loader/shell/commands.h"
#include "guest-loader/shell/sharing.h"
#include "lib/ascii.h"
#include "lib/format.h"
#include "lib/string.h"

struct value_text {
    char text[EPHOR_STORE_VALUE_SIZE * (sizeof("\\x00") - 1) + 1];
};

/* A value is a guest's bytes, which must neither drive the terminal nor close the quotes. */
static void escape(struct value_text *value, const struct store_view *view)
{
    size_t length = 0;

    value->text[0] = '\0';
    for (size_t i = 0; i < view->size; i++) {
        uint8_t byte = view->value[i];
        size_t room = sizeof(value->text) - length;

        if (ascii_is_printable(byte) && byte != '"' && byte != '\\')
            length += format(value->text + length, room, "%c", byte);
        else
            length += format(value->text + length, room, "\\x%02x", byte);
    }
}

static void print_permit(const struct partition *partition, const char *what, uint32_t links)
{
    if (!links)
        return;
    terminal_print(" (%s:", what);
    sharing_print_peers(partition, links);
    terminal_print(")");
}

static void print_node(const struct partition *partition, const struct store_view *view,
                       const char *value)
{
    terminal_print("%s", view->path);
    if (*value) {
        terminal_print(" = \"");
        terminal_write(value, strlen(value));
        terminal_print("\"");
    }
    print_permit(partition, "may read", view->readers & ~view->writers);
    print_permit(partition, "may write", view->writers);
    if (view->creator && view->creator != &partition->home)
        terminal_print(" (created by %s)", view->creator->name);
    terminal_print("\n");
}

static void write_peers(struct json *json, const char *key, const struct partition *partition,
                        uint32_t links)
{
    json_open(json, key, '[');
    for (unsigned link = 0; link < EPHOR_MAX_LINKS; link++) {
        if (links & BIT(link))
            json_string(json, NULL, links_peer(partition, link)->config.name);
    }
    json_close(json, ']');
}

static void write_node(struct json *json, const struct partition *partition,
                       const struct store_view *view, const char *value)
{
    json_open(json, NULL, '{');
    json_string(json, "path", view->path);
    json_string(json, "value", value);
    json_string(json, "creator", view->creator ? view->creator->name : "loader");
    write_peers(json, "readers", partition, view->readers);
    write_peers(json, "writers", partition, view->writers);
    json_close(json, '}');
}

/*
 * Prints text if `json` is NULL. The guests keep running, so the entries need not all be from one
 * moment.
 */
static void show_home(struct json *json, struct partition *partition)
{
    struct value_text value;
    struct store_view view;

    for (unsigned index = 0; home_view(partition, index, &view); index++) {
        escape(&value, &view);
        if (json)
            write_node(json, partition, &view, value.text);
        else
            print_node(partition, &view, value.text);
    }
}

void command_store(const struct call *call)
{
    struct json json = {.write = terminal_write};

    if (call->option) {
        json_open(&json, NULL, '{');
        json_open(&json, "nodes", '[');
    }
    for (struct partition *partition = partition_list; partition; partition = partition->next) {
        if (!call->partition || partition == call->partition)
            show_home(call->option ? &json : NULL, partition);
    }
    if (call->option) {
        json_close(&json, ']');
        json_close(&json, '}');
    }
}
