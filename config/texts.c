/* The one list of the strings in a definition. */
#include "config/texts.h"

#include "lib/string.h"

static void move(const char **text, char *space, size_t *used)
{
    size_t size = *text ? strlen(*text) + 1 : 0;

    if (space && size)
        *text = memcpy(space + *used, *text, size);
    *used += size;
}

/* The names of its backings stay behind its own. */
static void move_names(struct config_disk *disk, char *space, size_t *used)
{
    const char *next = disk->name;

    move(&disk->name, space, used);
    for (unsigned i = 0; i < disk->backings; i++) {
        const char *backing = next += strlen(next) + 1;

        move(&backing, space, used);
    }
}

size_t texts_move_partition(struct config_partition *partition, char *space)
{
    size_t used = 0;

    move(&partition->kernel, space, &used);
    move(&partition->initrd, space, &used);
    move(&partition->cmdline, space, &used);
    for (unsigned i = 0; i < partition->module_count; i++) {
        move(&partition->modules[i].path, space, &used);
        move(&partition->modules[i].arguments, space, &used);
    }
    for (unsigned i = 0; i < partition->disk_count; i++)
        move_names(&partition->disks[i], space, &used);
    return used;
}

size_t texts_move_system(struct config *config, char *space)
{
    size_t used = 0;

    move(&config->console, space, &used);
    move(&config->snapshots.name, space, &used);
    move(&config->pool.name, space, &used);
    for (unsigned i = 0; i < config->disc_count; i++)
        move(&config->discs[i].name, space, &used);
    return used;
}
