/* Which firmware could boot from a disk file, as far as its first sectors tell. */
#pragma once

#include "config/config.h"

/* BIT() of each config_firmware, for the file as a hard disk and as a CD. */
struct bootable {
    unsigned as_disk;
    unsigned as_cd;
};

struct bootable bootable_find(int descriptor, uint64_t size);
