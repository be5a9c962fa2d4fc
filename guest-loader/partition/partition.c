/* The partitions that the loader knows. Each is one allocation, with its parts and its texts. */
#include "guest-loader/partition/partition.h"

#include "guest-loader/assign/assign.h"
#include "guest-loader/console/tty.h"
#include "guest-loader/console/view.h"
#include "guest-loader/disk/disks.h"
#include "guest-loader/inspect/crash.h"
#include "guest-loader/inspect/tracing.h"
#include "guest-loader/model/board.h"
#include "guest-loader/net/networks.h"
#include "guest-loader/partition/home.h"
#include "guest-loader/partition/life.h"
#include "guest-loader/partition/links.h"
#include "guest-loader/runtime/lock.h"
#include "guest-loader/runtime/memory.h"
#include "lib/string.h"
#include "lib/variable_store.h"

struct allocation {
    struct partition partition; /* first, so that freeing it frees all */
    struct life life;
    struct home home;
    struct tty tty;
    struct board board;
    struct disks disks;
    struct port ports[CONFIG_MAX_NETS];
    struct assigned assigned;
    struct crash_report crash_report;
    struct tracing tracing;
    char texts[]; /* the strings that `partition.config` points to, and then any flash */
};

struct partition *partition_list;
struct spinlock partition_list_lock;

static struct partition *by_id[EPHOR_MAX_PARTITIONS];
static unsigned count;

static size_t text_size(const char *text)
{
    return text ? strlen(text) + 1 : 0;
}

/*
 * Copies the string `*text` into `space`, and points `*text` at the copy. Returns the copy's end.
 */
static char *keep_text(char *space, const char **text)
{
    size_t size = text_size(*text);

    if (*text)
        *text = memcpy(space, *text, size);
    return space + size;
}

static size_t texts_size(const struct config_partition *config)
{
    size_t size =
        text_size(config->kernel) + text_size(config->initrd) + text_size(config->cmdline);

    for (unsigned i = 0; i < config->module_count; i++)
        size += text_size(config->modules[i].path) + text_size(config->modules[i].arguments);
    for (unsigned i = 0; i < config->disk_count; i++)
        size += text_size(config->disks[i].name);
    return size;
}

static struct partition *link_parts(struct allocation *all)
{
    all->partition = (struct partition){
        .life = &all->life,
        .home = &all->home,
        .tty = &all->tty,
        .board = &all->board,
        .disks = &all->disks,
        .ports = all->ports,
        .assigned = &all->assigned,
        .crash_report = &all->crash_report,
        .tracing = &all->tracing,
    };
    return &all->partition;
}

struct partition *partition_define(const struct config_partition *config)
{
    size_t flash_room =
        config->firmware == CONFIG_FIRMWARE_UEFI ? VARIABLE_STORE_SIZE + PAGE_SIZE : 0;
    struct allocation *all = memory_allocate(sizeof(*all) + texts_size(config) + flash_room);
    struct partition *partition = all ? link_parts(all) : NULL;
    struct partition **link = &partition_list;
    char *space;

    if (!partition)
        return NULL;
    if (!networks_join(partition->ports, config)) {
        memory_free(partition);
        return NULL;
    }
    partition->config = *config;
    space = keep_text(all->texts, &partition->config.kernel);
    space = keep_text(space, &partition->config.initrd);
    for (unsigned i = 0; i < config->module_count; i++) {
        space = keep_text(space, &partition->config.modules[i].path);
        space = keep_text(space, &partition->config.modules[i].arguments);
    }
    for (unsigned i = 0; i < config->disk_count; i++)
        space = keep_text(space, &partition->config.disks[i].name);
    space = keep_text(space, &partition->config.cmdline);
    if (flash_room)
        partition->board->flash = (void *)align_up((uintptr_t)space, PAGE_SIZE);
    assign_reserve(partition->assigned, &partition->config);
    home_init(partition);
    links_add(partition);
    view_add(partition->tty, partition->config.name);

    while (*link)
        link = &(*link)->next;
    lock_from_main(&partition_list_lock);
    *link = partition;
    unlock_from_main(&partition_list_lock);
    count++;
    return partition;
}

void partition_forget(struct partition *partition)
{
    struct partition **link = &partition_list;

    while (*link != partition)
        link = &(*link)->next;
    lock_from_main(&partition_list_lock);
    *link = partition->next;
    unlock_from_main(&partition_list_lock);
    count--;
    assign_unreserve(partition->assigned);
    links_remove(partition);
    networks_leave(partition->ports, partition->config.net_count);
    view_remove(partition->tty);
    for (unsigned i = 0; i < CONFIG_MAX_DISKS; i++)
        memory_free(partition->disks->inserted[i]);
    memory_free(partition);
}

unsigned partition_count(void)
{
    return count;
}

struct partition *partition_named(const char *name)
{
    for (struct partition *partition = partition_list; partition; partition = partition->next) {
        if (config_same_word(partition->config.name, name))
            return partition;
    }
    return NULL;
}

struct partition *partition_with_id(uint32_t id)
{
    return by_id[id];
}

void partition_set_id(struct partition *partition, uint32_t id)
{
    by_id[partition->id] = NULL;
    if (id)
        by_id[id] = partition;
    partition->id = id;
}

bool partition_is_at_rest(const struct partition *partition)
{
    return partition->state == PARTITION_STOPPED || partition->state == PARTITION_CRASHED ||
           partition->state == PARTITION_FAILED;
}

bool partition_is_down(const struct partition *partition)
{
    return partition_is_at_rest(partition) || partition->state == PARTITION_WAITING;
}

bool partition_is_active(const struct partition *partition)
{
    return !partition_is_at_rest(partition) && !partition->dead;
}

const char *partition_state_name(const struct partition *partition)
{
    static const char *const names[] = {
        [PARTITION_STOPPED] = "stopped",   [PARTITION_CRASHED] = "crashed",
        [PARTITION_FAILED] = "failed",     [PARTITION_WAITING] = "waiting",
        [PARTITION_STARTING] = "starting", [PARTITION_RUNNING] = "running",
        [PARTITION_PAUSED] = "paused",     [PARTITION_STOPPING] = "stopping",
    };

    return names[partition->state];
}
