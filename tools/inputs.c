/* Keeps files by what they are, so that neither a link nor another spelling hides one. */
#include "tools/inputs.h"

#include "tools/pool.h"

static uint64_t key_of(struct file_id id)
{
    return id.inode ^ id.device << 32;
}

static struct input *find(const struct lookup *inputs, struct file_id id)
{
    struct lookup_search search = lookup_begin(inputs, key_of(id));
    struct input *input = lookup_next(&search);

    while (input && !file_id_equals(input->id, id))
        input = lookup_next(&search);
    return input;
}

struct input *inputs_add(struct lookup *inputs, const char *path)
{
    struct file_id id = file_identify(path);
    struct input *input = find(inputs, id);

    if (input || !id.exists)
        return input;
    input = pool_allocate(sizeof(*input));
    input->id = id;
    lookup_add(inputs, key_of(id), input);
    return input;
}

const struct input *inputs_find(const struct lookup *inputs, const char *path)
{
    return find(inputs, file_identify(path));
}
