/* The partitions that the loader knows. Each is one allocation with its parts, and one for what its
 * definition sizes. */
#include "guest-loader/partition/partition.h"

#include "config/texts.h"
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
#include "lib/variable_store.h"

struct allocation {
    struct partition partition; /* first, so that freeing it frees all */
    struct life life;
    struct home home;
    struct tty tty;
    struct board board;
    struct disks disks;
    struct assigned assigned;
    struct crash_report crash_report;
    struct tracing tracing;
    void *flash_memory; /* holds the board's flash, which is aligned within it */
};

/* What a change of the definition replaces. */
struct belongings {
    struct port ports[CONFIG_MAX_NETS]; /* first, so that freeing them frees all */
    char texts[];                       /* the strings that `partition.config` points to */
};

struct partition *partition_list;
struct spinlock partition_list_lock;

static struct partition *by_id[EPHOR_MAX_PARTITIONS];
static unsigned count;

static struct partition *link_parts(struct allocation *all)
{
    all->partition = (struct partition){
        .life = &all->life,
        .home = &all->home,
        .tty = &all->tty,
        .board = &all->board,
        .disks = &all->disks,
        .assigned = &all->assigned,
        .crash_report = &all->crash_report,
        .tracing = &all->tracing,
    };
    return &all->partition;
}

static void free_belongings(struct partition *partition)
{
    networks_leave(partition->ports, partition->config.net_count);
    memory_free(partition->ports);
    for (unsigned i = 0; i < CONFIG_MAX_DISKS; i++) {
        memory_free(partition->disks->inserted[i]);
        partition->disks->inserted[i] = NULL;
    }
}

/* UEFI's variables outlast a change of the definition, as long as it has UEFI. */
static void set_flash(struct allocation *all, void *memory)
{
    if (memory != all->flash_memory)
        memory_free(all->flash_memory);
    all->flash_memory = memory;
    all->board.flash = (void *)align_up((uintptr_t)memory, PAGE_SIZE);
}

/* Without memory, changes nothing. */
static bool take_definition(struct allocation *all, struct config_partition config)
{
    bool has_flash = config.firmware == CONFIG_FIRMWARE_UEFI;
    void *new_flash =
        has_flash && !all->flash_memory ? memory_allocate(VARIABLE_STORE_SIZE + PAGE_SIZE) : NULL;
    void *flash = has_flash && !new_flash ? all->flash_memory : new_flash;
    struct belongings *new = memory_allocate(sizeof(*new) + texts_move_partition(&config, NULL));

    if (!new || (has_flash && !flash) || !networks_join(new->ports, &config)) {
        memory_free(new);
        memory_free(new_flash);
        return false;
    }
    texts_move_partition(&config, new->texts);
    free_belongings(&all->partition);
    set_flash(all, flash);
    all->partition.ports = new->ports;
    lock_from_main(&partition_list_lock);
    all->partition.config = config;
    unlock_from_main(&partition_list_lock);
    return true;
}

bool partition_redefine(struct partition *partition, const struct config_partition *config)
{
    if (!take_definition((struct allocation *)partition, *config))
        return false;
    links_update(partition);
    return true;
}

struct partition *partition_define(const struct config_partition *config)
{
    struct allocation *all = memory_allocate(sizeof(*all));
    struct partition *partition = all ? link_parts(all) : NULL;
    struct partition **link = &partition_list;

    if (!partition || !take_definition(all, *config)) {
        memory_free(all);
        return NULL;
    }
    assign_reserve(partition->assigned, &partition->config);
    home_init(partition);
    links_update(partition);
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
    view_remove(partition->tty);
    free_belongings(partition);
    set_flash((struct allocation *)partition, NULL);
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
