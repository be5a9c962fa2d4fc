/* Opens the layers that the configuration or the pool names, and lets a sandbox read them. */
#include "guest-loader/disk/layers.h"

#include "ephor/hypercall.h"
#include "guest-loader/disk/disk_state.h"
#include "guest-loader/disk/image.h"
#include "guest-loader/runtime/fiber.h"
#include "guest-loader/runtime/memory.h"
#include "lib/atomic.h"
#include "lib/string.h"

#define MAX_SIZE BIT(48)

struct layers_reader {
    struct image image;
    struct disk *head;
};

static const struct pool_volume *volume_of(const struct config_disk *config)
{
    const struct pool_volume *volume =
        config->kind == CONFIG_DISK_POOL ? pool_find(config->name) : NULL;

    return volume && volume->record.kind == POOL_DISK ? volume : NULL;
}

/* A raw volume that a guest writes to may get layers while the guest runs. */
bool layers_are_needed(const struct disk *disk)
{
    const struct pool_volume *volume = volume_of(disk->config);

    if (volume && !disk->head)
        return volume->record.format != POOL_RAW ||
               (disk->config->mode == CONFIG_DISK_PERSISTENT && disk->id != EPHOR_LOADER_ID);
    return !disk->head && disk->config->qcow2;
}

static bool add_layer(struct disk *head, struct config_disk config, struct config_error *error)
{
    struct disk *layer;

    if (config.mode == CONFIG_DISK_VOLATILE)
        config.mode = CONFIG_DISK_READONLY;
    layer = disk_open_layer(head, &config, error);
    if (!layer)
        return false;
    head->layers[head->layer_count++] = layer;
    head->geometry.sector_size = head->layers[0]->geometry.sector_size;
    head->geometry.is_direct = head->layers[0]->geometry.is_direct;
    return layer->geometry.sector_size == head->geometry.sector_size ||
           extent_refuse(error, &config, "its drive has other sectors than that of %s",
                         head->config->name);
}

static bool add_volumes(struct disk *head, struct config_error *error)
{
    const struct pool_volume *volume = volume_of(head->config);
    struct config_disk config = *head->config;

    for (; volume; volume = pool_find(volume->record.parent)) {
        if (head->layer_count == DISK_MAX_LAYERS)
            return extent_refuse(error, head->config, "it has too many layers");
        config.name = volume->record.name;
        config.qcow2 = volume->record.format == POOL_QCOW2;
        if (!add_layer(head, config, error))
            return false;
        config.mode = CONFIG_DISK_READONLY;
    }
    disk_set_size(head, align_up(volume_of(head->config)->record.size, head->geometry.sector_size));
    return true;
}

bool layers_open(struct disk *head, struct config_error *error)
{
    head->geometry.readonly = head->mode == CONFIG_DISK_READONLY;
    if (head->mode == CONFIG_DISK_PERSISTENT)
        head->mode = CONFIG_DISK_READONLY;
    if (volume_of(head->config))
        return add_volumes(head, error);
    for (unsigned index = 0; index <= head->config->backings; index++) {
        if (!add_layer(head, config_disk_layer(head->config, index), error))
            return false;
    }
    return true;
}

bool layers_close(struct disk *head)
{
    layers_end_reading(head);
    for (unsigned i = 0; i < head->layer_count; i++)
        head->layers[i]->id = head->id;
    while (head->layer_count > 0 && disk_close_alone(head->layers[head->layer_count - 1]))
        head->layer_count--;
    return head->layer_count == 0;
}

bool layers_reopen(struct disk *head, struct config_error *error)
{
    if (layers_close(head) && add_volumes(head, error))
        return true;
    while (!layers_close(head))
        continue;
    return false;
}

void layers_follow_size(struct disk *head)
{
    const struct pool_volume *volume = layers_own_volume(head);

    if (!volume)
        return;
    head->geometry.size = align_up(volume->record.size, head->geometry.sector_size);
    if (volume->record.format == POOL_RAW)
        atomic_set(&head->layers[0]->geometry.size, head->geometry.size);
}

struct pool_volume *layers_own_volume(const struct disk *disk)
{
    const struct pool_use *use = disk->layer_count ? disk->layers[0]->extent.use : NULL;

    return use && use->writes ? use->volume : NULL;
}

void layers_describe(const struct disk *head, struct disk_layers *layers)
{
    layers->size = head->geometry.size;
    layers->changes++;
    layers->count = head->layer_count;
    layers->sector_size = head->geometry.sector_size;
    layers->is_writable = head->layer_count && head->layers[0]->mode == CONFIG_DISK_PERSISTENT;
    for (unsigned i = 0; i < head->layer_count; i++)
        layers->at[i] =
            (struct disk_layer){head->layers[i]->geometry.size, !head->layers[i]->config->qcow2};
}

static bool transfer(struct disk *layer, enum disk_operation operation, uint64_t offset,
                     uint32_t size)
{
    enum disk_result result = disk_start(layer, 0, operation, offset, size, 0);

    for (; result == DISK_BUSY; result = disk_result(layer, 0)) {
        fiber_sleep(1);
        /* The interrupt goes to a guest instead, if one waits for the same controller. */
        disk_collect(layer, 0);
    }
    return result == DISK_DONE;
}

bool layers_flush(struct disk *head)
{
    struct disk *top = head->layers[0];

    if (!transfer(top, DISK_FLUSH, 0, 0))
        return false;
    top->written = false;
    return true;
}

static bool read_layer(struct image *image, unsigned layer, enum disk_operation operation,
                       uint64_t offset, uint32_t size)
{
    struct disk *head = container_of(image, struct layers_reader, image)->head;

    if (operation != DISK_READ || !transfer(head->layers[layer], DISK_READ, offset, size))
        return false;
    memcpy(image->exchange->buffer, disk_buffer(head, 0), size);
    return true;
}

bool layers_begin_reading(struct disk *head, struct config_error *error)
{
    struct disk_layers layers = {0};
    struct image *image;

    if (!layers_flush(head))
        return extent_refuse(error, head->config, "it cannot be flushed");
    head->reader = memory_allocate(sizeof(*head->reader));
    if (!head->reader)
        return extent_refuse(error, head->config, "not enough memory");
    head->reader->head = head;
    image = &head->reader->image;
    image->move = read_layer;
    for (unsigned i = 0; i < head->layer_count; i++)
        image->names[i] = head->layers[i]->config->name;
    layers_describe(head, &layers);
    if (!image_open(image, &layers, error) || !image_ask(image, IMAGE_OPEN, error))
        return false;
    if (!head->geometry.size)
        disk_set_size(head,
                      align_down(min_u64(image->exchange->size, MAX_SIZE), layers.sector_size));
    return true;
}

const uint8_t *layers_read(struct disk *head, uint64_t offset, struct config_error *error)
{
    uint64_t next;

    return image_read(&head->reader->image, offset, &next, error);
}

void layers_end_reading(struct disk *head)
{
    if (head->reader)
        sandbox_close(&head->reader->image.box);
    memory_free(head->reader);
    head->reader = NULL;
}
