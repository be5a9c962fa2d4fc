/* Reads a machine's JSON answers. */
#include "tools/remote/query.h"

#include "tools/report.h"

JsonObject *query_run(struct remote *remote, const char *command)
{
    struct remote_answer answer = REMOTE_RUN(remote, command, "--json");

    if (answer.status != REMOTE_OK) {
        report("%s: %s", command, answer.error);
        exit(answer.status);
    }
    if (!JSON_NODE_HOLDS_OBJECT(answer.json)) {
        report("%s: the answer is no JSON object", command);
        exit(REMOTE_UNREACHABLE);
    }
    return json_node_get_object(answer.json);
}

static JsonNode *find(JsonObject *object, const char *name, GType type)
{
    JsonNode *node = object ? json_object_get_member(object, name) : NULL;

    return node && json_node_get_value_type(node) == type ? node : NULL;
}

const char *query_text(JsonObject *object, const char *name)
{
    JsonNode *node = find(object, name, G_TYPE_STRING);

    return node ? json_node_get_string(node) : "";
}

gint64 query_number(JsonObject *object, const char *name)
{
    JsonNode *node = find(object, name, G_TYPE_INT64);

    node = node ? node : find(object, name, G_TYPE_BOOLEAN);
    return node ? json_node_get_int(node) : 0;
}

JsonObject *query_object(JsonObject *object, const char *name)
{
    JsonNode *node = find(object, name, JSON_TYPE_OBJECT);

    return node ? json_node_get_object(node) : json_object_new();
}

static void *find_elements(JsonObject *object, const char *name, GType type)
{
    JsonNode *node = find(object, name, JSON_TYPE_ARRAY);
    GPtrArray *found = g_ptr_array_new();

    for (unsigned i = 0; node && i < json_array_get_length(json_node_get_array(node)); i++) {
        JsonNode *element = json_array_get_element(json_node_get_array(node), i);

        if (json_node_get_value_type(element) != type)
            continue;
        g_ptr_array_add(found, type == G_TYPE_STRING ? (void *)json_node_dup_string(element)
                                                     : json_node_get_object(element));
    }
    g_ptr_array_add(found, NULL);
    return g_ptr_array_free(found, FALSE);
}

JsonObject **query_objects(JsonObject *object, const char *name)
{
    return find_elements(object, name, JSON_TYPE_OBJECT);
}

char **query_texts(JsonObject *object, const char *name)
{
    return find_elements(object, name, G_TYPE_STRING);
}
