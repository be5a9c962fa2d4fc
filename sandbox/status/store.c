/* `store`: the nodes in each partition's home, with their values and permissions. */
#include "lib/ascii.h"
#include "lib/format.h"
#include "lib/string.h"
#include "sandbox/status/view.h"

struct value_text {
    char text[EPHOR_STORE_VALUE_SIZE * (sizeof("\\x00") - 1) + 1];
};

/* A value is a guest's bytes, which must neither drive the terminal nor close the quotes. */
static void escape(struct value_text *value, const struct status_node *node)
{
    size_t length = 0;

    value->text[0] = '\0';
    for (size_t i = 0; i < node->size; i++) {
        uint8_t byte = node->value[i];
        size_t room = sizeof(value->text) - length;

        if (ascii_is_printable(byte) && byte != '"' && byte != '\\')
            length += format(value->text + length, room, "%c", byte);
        else
            length += format(value->text + length, room, "\\x%02x", byte);
    }
}

static void print_permit(const struct status_partition *partition, const char *what, uint32_t links)
{
    if (!links)
        return;
    view_print(" (%s:", what);
    sharing_print_peers(partition, links);
    view_print(")");
}

static void print_node(const struct status_partition *partition, const struct status_node *node,
                       const char *value)
{
    view_print("%s", node->path);
    if (*value) {
        view_print(" = \"");
        view_write(value, strlen(value));
        view_print("\"");
    }
    print_permit(partition, "may read", node->readers & ~node->writers);
    print_permit(partition, "may write", node->writers);
    if (node->creator && strcmp(node->creator, partition->config.name) != 0)
        view_print(" (created by %s)", node->creator);
    view_print("\n");
}

static void write_peers(struct json *json, const char *key,
                        const struct status_partition *partition, uint32_t links)
{
    json_open(json, key, '[');
    for (unsigned link = 0; link < EPHOR_MAX_LINKS; link++) {
        if (links & BIT(link))
            json_string(json, NULL, partition->peers[link]);
    }
    json_close(json, ']');
}

static void write_node(struct json *json, const struct status_partition *partition,
                       const struct status_node *node, const char *value)
{
    json_open(json, NULL, '{');
    json_string(json, "path", node->path);
    json_string(json, "value", value);
    json_string(json, "creator", node->creator ? node->creator : "loader");
    write_peers(json, "readers", partition, node->readers);
    write_peers(json, "writers", partition, node->writers);
    json_close(json, '}');
}

/*
 * Copies the peers' names, which the partition's nodes need after the next record has overwritten
 * them.
 */
static void keep_peers(struct status_partition *kept, const struct status_partition *partition)
{
    static char names[EPHOR_MAX_LINKS][CONFIG_MAX_NAME + 1];

    memcpy(kept->config.name, partition->config.name, sizeof(kept->config.name));
    for (unsigned link = 0; link < EPHOR_MAX_LINKS; link++) {
        const char *name = partition->peers[link];

        kept->peers[link] = name ? memcpy(names[link], name, strlen(name) + 1) : NULL;
    }
}

void view_store(struct json *json, const struct status_exchange *facts, enum status_request request)
{
    static struct status_partition owner;
    struct value_text value;

    if (request == STATUS_BEGIN && json)
        view_open_array(json, "nodes");
    if (request == STATUS_PARTITION)
        keep_peers(&owner, &facts->partition);
    if (request != STATUS_NODE)
        return;
    escape(&value, &facts->node);
    if (json)
        write_node(json, &owner, &facts->node, value.text);
    else
        print_node(&owner, &facts->node, value.text);
}
