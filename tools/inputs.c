/* Keeps files by device and inode, so that neither a link nor another spelling hides one. */
#include "tools/inputs.h"

#include <glib.h>

static guint hash_id(const void *key)
{
    const struct file_id *id = key;

    return g_int64_hash(&id->inode);
}

static gboolean ids_are_equal(const void *a, const void *b)
{
    return file_id_equals(*(const struct file_id *)a, *(const struct file_id *)b);
}

GHashTable *inputs_new(void)
{
    return g_hash_table_new(hash_id, ids_are_equal);
}

struct input *inputs_add(GHashTable *inputs, const char *path)
{
    struct file_id id = file_identify(path);
    struct input *input = g_hash_table_lookup(inputs, &id);

    if (input || !id.exists)
        return input;
    input = g_new0(struct input, 1);
    input->id = id;
    input->is_private = file_is_private(path);
    g_hash_table_insert(inputs, &input->id, input);
    return input;
}

static gboolean is_private(G_GNUC_UNUSED void *id, void *input, G_GNUC_UNUSED void *context)
{
    return ((const struct input *)input)->is_private;
}

bool inputs_have_secrets(GHashTable *inputs)
{
    return g_hash_table_find(inputs, is_private, NULL) != NULL;
}

const struct input *inputs_find(GHashTable *inputs, const char *path)
{
    struct file_id id = file_identify(path);

    return g_hash_table_lookup(inputs, &id);
}
