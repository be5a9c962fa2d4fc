/* A disk's transfers, as calls to the loader. If the loader has died, each of them fails. */
#include "device-model/runtime/disk.h"

#include "device-model/runtime/call.h"

void remote_disk_init(struct remote_disk *disk, const struct board_device *description)
{
    *disk = (struct remote_disk){
        .number = description->number,
        .geometry = description->disk.geometry,
        .buffers = (void *)description->disk.buffers,
    };
}

enum disk_result remote_disk_start(const struct remote_disk *disk, unsigned transfer,
                                   enum disk_operation operation, uint64_t offset, uint32_t size)
{
    int64_t result = model_call(BOARD_CALL_DISK_START,
                                disk->number << 16 | transfer << 8 | operation, offset, size, 0);

    return result < 0 ? DISK_FAILED : (enum disk_result)result;
}

uint32_t remote_disk_results(const struct remote_disk *disk, uint32_t transfers)
{
    if (!transfers)
        return 0;
    return (uint32_t)model_call(BOARD_CALL_DISK_RESULTS, disk->number, transfers, 0, 0);
}
