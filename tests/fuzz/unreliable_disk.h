/* The fake disk as the fuzzer would have it, for the targets of the devices that use one. */
#pragma once

#include "tests/fuzz/fuzz.h"
#include "tests/unit/virtio/fake_disk.h"

/* Chooses whether it is slow, and whether it fails, from now on. */
static inline void unreliable_disk_change(struct disk *disk)
{
    disk->slow = fuzz_flag();
    disk->failing = fuzz_below(4) == 3;
}

/* Ends the transfers that are under way. Later ones succeed at once. */
static inline void unreliable_disk_recover(struct disk *disk)
{
    for (unsigned i = 0; i < DISK_TRANSFERS; i++)
        fake_disk_finish(disk, i);
    disk->slow = false;
    disk->failing = false;
}
