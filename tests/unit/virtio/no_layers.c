/* The disks of these tests have no layers. tests/system/test_qcow2.py runs those in a real model.
 */
#include <stdlib.h>

#include "device-model/runtime/layers.h"
#include "guest-loader/disk/disk.h"

void layers_attach(struct remote_disk *disk, struct pc *pc, const struct board_device *description)
{
    (void)disk, (void)pc, (void)description;
    abort();
}

enum disk_result layers_start(struct layers *layers, unsigned transfer,
                              enum disk_operation operation, uint64_t offset, uint32_t size)
{
    (void)layers, (void)transfer, (void)operation, (void)offset, (void)size;
    abort();
}

uint32_t layers_results(struct layers *layers)
{
    (void)layers;
    abort();
}

uint64_t layers_size(const struct layers *layers)
{
    (void)layers;
    abort();
}

struct disk *disk_layer(const struct disk *disk, uint64_t index)
{
    (void)disk, (void)index;
    return NULL;
}

/* The code under test asks this only of layers. */
bool disk_is_busy(const struct disk *disk)
{
    (void)disk;
    abort();
}
