/* Passes a disk's transfers to the loader, or to the disk's layers. */
#include "device-model/runtime/disk.h"

#include "device-model/runtime/layers.h"
#include "device-model/runtime/loader.h"

void remote_disk_init(struct remote_disk *disk, struct pc *pc,
                      const struct board_device *description)
{
    *disk = (struct remote_disk){
        .number = description->number,
        .transfers = BIT(DISK_TRANSFERS) - 1,
        .geometry = description->disk.geometry,
        .buffers = (void *)description->disk.buffers,
    };
    if (description->disk.layers)
        layers_attach(disk, pc, description);
}

enum disk_result remote_disk_start(const struct remote_disk *disk, unsigned transfer,
                                   enum disk_operation operation, uint64_t offset, uint32_t size)
{
    if (unlikely(disk->layers))
        return layers_start(disk->layers, transfer, operation, offset, size);
    return loader_disk_start(disk->number, transfer, operation, offset, size);
}

uint32_t remote_disk_results(const struct remote_disk *disk, uint32_t transfers)
{
    if (!transfers)
        return 0;
    if (unlikely(disk->layers))
        return layers_results(disk->layers);
    return loader_disk_results(disk->number, transfers);
}

bool remote_disk_has_grown(struct remote_disk *disk)
{
    uint64_t before = disk->geometry.size;

    disk->geometry.size = layers_size(disk->layers);
    return disk->geometry.size != before;
}
