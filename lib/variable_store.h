/*
 * The flash of OVMF's 4 MiB build: a store of UEFI variables, and then the code, which ends at
 * 4 GiB. OVMF has these addresses built in.
 */
#pragma once

#include "lib/base.h"
#include "lib/string.h"

#define OVMF_SIZE (4 * MIB)

#define VARIABLE_STORE_ADDRESS (4 * GIB - OVMF_SIZE)
#define VARIABLE_STORE_SIZE    (528 * KIB)

/*
 * Whether VARIABLE_STORE_SIZE bytes are such a store. Either of two headers will do, since OVMF
 * erases one or the other while it compacts the store: that of the firmware volume (PI 1.8, volume
 * 3, section 3.2.1), or that of the log which makes its writes safe.
 */
static inline bool variable_store_recognise(const uint8_t *store)
{
    enum {
        VOLUME_GUID_OFFSET = 0x10,
        WORKING_BLOCK_OFFSET = 0x41000,
    };
    static const struct {
        uint8_t guid[16];
        uint64_t length;
    } volume = {{0x8d, 0x2b, 0xf1, 0xff, 0x96, 0x76, 0x8b, 0x4c, 0xa9, 0x85, 0x27, 0x47, 0x07, 0x5b,
                 0x4f, 0x50},
                VARIABLE_STORE_SIZE};
    static const uint8_t working_block[] = {0x2b, 0x29, 0x58, 0x9e, 0x68, 0x7c, 0x7d, 0x49,
                                            0xa0, 0xce, 0x65, 0x00, 0xfd, 0x9f, 0x1b, 0x95};

    return memcmp(store + VOLUME_GUID_OFFSET, &volume, sizeof(volume)) == 0 ||
           memcmp(store + WORKING_BLOCK_OFFSET, working_block, sizeof(working_block)) == 0;
}
