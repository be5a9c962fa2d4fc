/* Opens and closes disks, and makes sure that nobody shares blocks with a writer. */
#include "guest-loader/disk/disks.h"

#include "guest-loader/console/journal.h"
#include "guest-loader/disk/layers.h"
#include "guest-loader/disk/reserve.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/runtime/memory.h"
#include "guest-loader/runtime/verdict.h"
#include "lib/atomic.h"
#include "lib/string.h"

static struct disk *open_disks;
static struct disk *closed_disks; /* kept for reuse, since their DMA buffers cannot be freed */

void disk_wake_main(uint32_t id)
{
    if (id != EPHOR_LOADER_ID)
        EXPECT(control_notice_post(id));
}

void disk_wake_user(uint32_t id, unsigned vcpu)
{
    if (id == EPHOR_LOADER_ID)
        atomic_set(&disk_has_news_for_main, true);
    else
        hypercall_post_work(id, vcpu);
}

void disk_listen(uint32_t id, unsigned vcpu, unsigned interrupt)
{
    if (id != EPHOR_LOADER_ID && interrupt)
        EXPECT(control_device_listen(id, vcpu, interrupt));
}

unsigned disk_pin(uint32_t id, uint64_t *pages, unsigned count)
{
    return (unsigned)EXPECT(control_memory_pin(id, pages, count));
}

void disk_unpin(uint32_t id, uint64_t *pages, unsigned count)
{
    EXPECT(control_memory_unpin(id, pages, count));
}

/*
 * Explains why a disk file cannot be opened: it is not on the boot medium, and `module` is NULL or
 * unsuitable.
 */
static bool refuse_file(const struct config_disk *config, const struct ephor_module *module,
                        struct config_error *error)
{
    const struct catalog_drive *namesake = extent_find_namesake(catalog_drives(), config);

    if (namesake && namesake->origin == CATALOG_IN_DOUBT)
        return extent_refuse(error, config,
                             "the boot image is on several drives or sticks, and it is unknown "
                             "which was booted: remove the others%s",
                             module ? ", or write volatile" : "");
    if (module)
        return extent_refuse(error, config,
                             "it cannot be persistent, as it was read into memory from a CD, a "
                             "stick without a driver or a folder: write volatile after its name");
    if (namesake)
        return extent_refuse(error, config,
                             "it is not a boot module, and the one on %s belongs to an image that "
                             "was not booted",
                             namesake->name);
    return extent_refuse(error, config, "it is on no drive, and is not a boot module");
}

static bool use_module(struct disk *disk, struct config_error *error)
{
    const struct config_disk *config = disk->config;
    const struct ephor_module *module;

    if (config->kind != CONFIG_DISK_FILE)
        return extent_refuse(error, config, "no drive has such a partition; `disks` lists them");
    module = machine_find_image(config->name);
    /* Snapshots in a module can still be restored. Saving looks at the mode. */
    if (disk->id == EPHOR_LOADER_ID && disk->mode == CONFIG_DISK_PERSISTENT)
        disk->mode = CONFIG_DISK_READONLY;
    if (!module || disk->mode == CONFIG_DISK_PERSISTENT)
        return refuse_file(config, module, error);
    disk->module = (const uint8_t *)module->address;
    disk->module_size = module->size;
    disk->geometry.size = align_up(module->size, DRIVE_SMALL_SECTOR);
    return true;
}

static bool refuse_writer(const struct disk *disk, struct config_error *error)
{
    const struct catalog_drive *known = disk->extent.drive;
    const char *advice = disk->id == EPHOR_LOADER_ID ? "" : "; add readonly or volatile";

    if (!known->shielded)
        return extent_refuse(error, disk->config, "%s is write-protected%s", known->name, advice);
    return extent_refuse(error, disk->config, "it cannot be persistent, as `ephor run` %s%s",
                         known->tagged ? "only reads a file that ephor.conf does not write to"
                                       : "changes the image only with --keep-writes",
                         advice);
}

/* Partitions that overlap are refused earlier, so two extents are either the same or apart. */
static bool use_extent(struct disk *disk, struct config_error *error)
{
    const struct extent *extent = &disk->extent;
    bool writes = disk->mode == CONFIG_DISK_PERSISTENT;

    if (writes && extent->drive->drive.readonly)
        return refuse_writer(disk, error);
    for (const struct disk *other = open_disks; other; other = other->next) {
        if (other->extent.drive == extent->drive && other->extent.partition == extent->partition &&
            !extent->use && !other->extent.use && (writes || other->mode == CONFIG_DISK_PERSISTENT))
            return extent_refuse(error, disk->config,
                                 "%s has it too (%s), and a writer must be alone", other->owner,
                                 config_disk_mode_name(other->mode));
    }
    disk->geometry.sector_size = extent->drive->drive.sector_size;
    disk->geometry.size = extent->size;
    disk->geometry.is_direct = extent->drive->drive.port->max_listed;
    /* Writing part of a sector would put its other parts at the mercy of a power cut. */
    if (disk->config->ide && !disk->config->cdrom &&
        disk->geometry.sector_size != DRIVE_SMALL_SECTOR)
        return extent_refuse(error, disk->config, "ide needs sectors of 512 bytes, and %s has %u",
                             extent->drive->name, disk->geometry.sector_size);
    return true;
}

static bool find_volume(struct disk *disk, struct config_error *error)
{
    struct config_error reason = {"its layer is missing"};
    struct pool_volume *volume =
        disk->head ? pool_find(disk->config->name) : pool_find_disk(disk->config->name, &reason);

    disk->extent = *pool_extent();
    if (volume)
        disk->extent.use =
            pool_use(volume, disk->owner, disk->mode == CONFIG_DISK_PERSISTENT, &reason);
    if (!volume || !disk->extent.use)
        return extent_refuse(error, disk->config, "%s", reason.text);
    disk->extent.size = volume->record.format == POOL_RAW
                            ? align_up(volume->record.size, disk->extent.drive->drive.sector_size)
                            : volume->room;
    disk->is_thin = volume->record.format != POOL_RAW;
    return true;
}

/* The caller must release the extent's `use`, after a failure too. */
static bool find_blocks(struct disk *disk, struct config_error *error)
{
    disk->extent = (struct extent){0};
    disk->is_thin = false;
    disk->geometry = (struct disk_geometry){.sector_size = DRIVE_SMALL_SECTOR, .readonly = true};
    if (disk->config->kind == CONFIG_DISK_NONE)
        return true;
    if (!(disk->config->kind == CONFIG_DISK_POOL
              ? find_volume(disk, error)
              : extent_find(&disk->extent, catalog_drives(), disk->config, error)) ||
        !(disk->extent.drive ? use_extent(disk, error) : use_module(disk, error)))
        return false;
    disk->geometry.readonly = disk->mode == CONFIG_DISK_READONLY;
    return disk->geometry.size > 0 || extent_refuse(error, disk->config, "it is empty");
}

static bool find_buffers(struct disk *disk)
{
    const struct catalog_drive *known = disk->extent.drive;

    for (unsigned i = 0; i < DISK_TRANSFERS; i++) {
        struct dma *buffer = &disk->transfers[i].buffer;

        if (!buffer->data)
            *buffer = platform_allocate_dma(DISK_TRANSFER_SIZE);
        if (!buffer->data ||
            (known && !drive_can_reach(known->drive.port, *buffer, DISK_TRANSFER_SIZE)))
            return false;
    }
    if (disk->geometry.is_direct && !disk->pages)
        disk->pages = memory_allocate(DISK_TRANSFERS * sizeof(*disk->pages));
    return disk->pages || !disk->geometry.is_direct;
}

/* A partition's disks on one port share a queue_user, so more disks earn no more turns. */
static bool find_user(struct disk *disk)
{
    if (!disk->extent.drive)
        return true;
    for (const struct disk *other = open_disks; other; other = other->next) {
        if (other->id == disk->id && other->user &&
            other->extent.drive->queue == disk->extent.drive->queue) {
            disk->user = other->user;
            return true;
        }
    }
    disk->user = memory_allocate(sizeof(*disk->user));
    if (disk->user)
        queue_user_init(disk->user);
    return disk->user != NULL;
}

/* Reuses a closed disk if there is one, for the sake of its transfers' buffers. */
static struct disk *take_blank(void)
{
    struct disk *disk = closed_disks;

    if (!disk)
        return memory_allocate(sizeof(*disk));
    closed_disks = disk->next;
    memset(&disk->geometry, 0, sizeof(*disk) - offsetof(struct disk, geometry));
    for (unsigned i = 0; i < DISK_TRANSFERS && disk_buffer(disk, i); i++)
        memset(disk_buffer(disk, i), 0, DISK_TRANSFER_SIZE);
    return disk;
}

static void put_on(struct disk **list, struct disk *disk)
{
    while (*list)
        list = &(*list)->next;
    *list = disk;
    disk->next = NULL;
}

static bool refuse_for_memory(const struct config_disk *config, struct config_error *error)
{
    return extent_refuse(error, config, "not enough memory that its drive can reach");
}

static bool equip(struct disk *disk, struct config_error *error)
{
    if ((layers_are_needed(disk) || find_blocks(disk, error)) &&
        ((find_buffers(disk) && find_user(disk)) || refuse_for_memory(disk->config, error)))
        return true;
    pool_release(disk->extent.use);
    return false;
}

/* A layer has no buffers of its own to keep. */
static void discard(struct disk *disk)
{
    memory_free(disk->pages);
    if (disk->head)
        memory_free(disk);
    else
        put_on(&closed_disks, disk);
}

static struct disk *open_blank(struct disk *disk, const struct config_disk *config,
                               const char *owner, uint32_t id, struct config_error *error)
{
    disk->config = config;
    disk->mode = config->mode;
    disk->owner = owner;
    disk->id = id;
    if (!equip(disk, error)) {
        discard(disk);
        return NULL;
    }
    disk_set_size(disk, disk->geometry.size);
    disk_init_transfers(disk);
    put_on(&open_disks, disk);
    return disk;
}

struct disk *disk_open(const struct config_disk *config, const char *owner, uint32_t id,
                       struct config_error *error)
{
    struct disk *disk = take_blank();

    if (!disk)
        refuse_for_memory(config, error);
    if (!disk || !open_blank(disk, config, owner, id, error))
        return NULL;
    if (!layers_are_needed(disk) || layers_open(disk, error))
        return disk;
    /* A disk that has never been used closes at once. */
    while (!disk_close(disk))
        continue;
    return NULL;
}

struct disk *disk_open_layer(struct disk *head, const struct config_disk *config,
                             struct config_error *error)
{
    struct layer {
        struct disk disk;
        struct config_disk config;
        char name[];
    } *layer = memory_allocate(sizeof(*layer) + strlen(config->name) + 1);

    if (!layer) {
        refuse_for_memory(config, error);
        return NULL;
    }
    layer->config = *config;
    layer->config.name = memcpy(layer->name, config->name, strlen(config->name));
    layer->disk.head = head;
    for (unsigned i = 0; i < DISK_TRANSFERS; i++)
        layer->disk.transfers[i].buffer = head->transfers[i].buffer;
    return open_blank(&layer->disk, &layer->config, head->owner, head->id, error);
}

void disk_set_size(struct disk *disk, uint64_t size)
{
    disk->geometry.size = size;
    overlay_init(&disk->overlay, size);
}

static void free_unless_used(struct queue_user *user)
{
    for (const struct disk *disk = open_disks; disk; disk = disk->next) {
        if (disk->user == user)
            return;
    }
    memory_free(user);
}

bool disk_exists(const struct config_disk *config, struct config_error *error)
{
    struct disk trial = {.config = config, .mode = config->mode};
    bool exists = find_blocks(&trial, error);

    pool_release(trial.extent.use);
    return exists;
}

bool disk_reopen(struct disk *disk, struct config_error *error)
{
    struct queue_user *old_user = disk->user;
    struct disk changed = *disk;

    if (disk->layer_count || layers_are_needed(disk))
        return extent_refuse(error, disk->config,
                             "a disc in qcow2 can be changed only while its partition is stopped");
    changed.user = NULL;
    if (!equip(&changed, error)) {
        disk->pages = changed.pages;
        return false;
    }
    pool_release(disk->extent.use);
    *disk = changed;
    disk_init_transfers(disk);
    free_unless_used(old_user);
    return true;
}

static void release(struct disk *disk)
{
    struct disk **link = &open_disks;

    while (*link != disk)
        link = &(*link)->next;
    *link = disk->next;
    free_unless_used(disk->user);
    pool_release(disk->extent.use);
    discard(disk);
}

bool disk_close_alone(struct disk *disk)
{
    if (disk_is_busy(disk) || !reserve_reclaim(disk))
        return false;
    if (disk->written && !disk->last_flush) {
        disk->last_flush = true;
        if (disk_start(disk, 0, DISK_FLUSH, 0, 0, 0) == DISK_BUSY)
            return false;
    }
    if (disk->last_flush && disk_result(disk, 0) == DISK_FAILED) {
        journal_say("%s: the last flush of the disk %s%s has failed: writes may be lost",
                    disk->owner, config_disk_prefix(disk->config->kind), disk->config->name);
        verdict_fail();
    }
    release(disk);
    return true;
}

bool disk_close(struct disk *disk)
{
    disk->id = EPHOR_LOADER_ID;
    return layers_close(disk) && disk_close_alone(disk);
}

bool disks_any_persistent(const struct config_partition *config)
{
    for (unsigned i = 0; i < config->disk_count; i++) {
        if (config->disks[i].mode == CONFIG_DISK_PERSISTENT)
            return true;
    }
    return false;
}

bool disks_can_open(const struct config_partition *config)
{
    return (config->disk_count == 0 && !config_partition_boots_from_pool(config)) ||
           catalog_is_complete();
}

static bool measure(struct disk *head, const uint64_t *known_size, struct config_error *error)
{
    bool is_sound = known_size || layers_begin_reading(head, error);

    layers_end_reading(head);
    if (known_size && !head->geometry.size)
        disk_set_size(head, *known_size);
    return is_sound;
}

bool disks_open(struct disks *disks, const struct config_partition *config, uint32_t id,
                const uint64_t *sizes, struct config_error *error)
{
    for (unsigned i = 0; i < config->disk_count; i++) {
        struct disk *disk = disk_open(&config->disks[i], config->name, id, error);

        if (!disk)
            return false;
        disks->at[disks->count++] = disk;
        disk->overlay_limit = config->memory;
        if (disk->layer_count && !measure(disk, sizes ? &sizes[i] : NULL, error))
            return false;
    }
    return true;
}

bool disks_close(struct disks *disks)
{
    unsigned left = 0;

    for (unsigned i = 0; i < disks->count; i++) {
        if (!disk_close(disks->at[i]))
            disks->at[left++] = disks->at[i];
    }
    disks->count = left;
    return left == 0;
}

const struct disk *disks_all(void)
{
    return open_disks;
}

bool disks_lack_room(const struct disks *disks)
{
    for (unsigned i = 0; i < disks->count; i++) {
        const struct pool_volume *volume = layers_own_volume(disks->at[i]);

        if (volume && volume->is_starved)
            return true;
    }
    return false;
}

void disks_retry_writes(void)
{
    for (struct disk *disk = open_disks; disk; disk = disk->next)
        disk_feed(disk, NULL);
}

void disks_poll(void)
{
    reserve_feed(open_disks);
}
