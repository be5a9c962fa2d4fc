/* OVMF's flash on a fake guest, for its test and its fuzz target. */
#pragma once

#include <string.h>

#include "device-model/pc/flash.h"
#include "tests/unit/virtio/fake_disk.h"
#include "tests/unit/virtio/fake_guest.h"

#define FRESH_STORE (fake_guest_firmware_data + (UEFI_STORE_COPY - FIRMWARE_DATA))

static struct flash flash;
static struct disk disk;
static uint8_t array[VARIABLE_STORE_SIZE];

/* As the boot sandbox leaves it: the volume's GUID and length, and otherwise erased. */
static inline void place_fresh_store(void)
{
    static const char volume[] = "\x8d\x2b\xf1\xff\x96\x76\x8b\x4c\xa9\x85\x27\x47\x07\x5b\x4f\x50"
                                 "\x00\x40\x08\0\0\0\0";

    memset(FRESH_STORE, 0xff, VARIABLE_STORE_SIZE);
    memcpy(FRESH_STORE + 16, volume, sizeof(volume));
}

/* A new run of the partition, which has made its first request. `array` and `disk` stay. */
static inline void add_flash(bool has_disk)
{
    struct board_device description = {0};

    fake_guest_power_on();
    if (has_disk)
        description = fake_guest_describe_disk(&disk);
    description.disk.flash = (uintptr_t)array;
    fake_guest_add(&flash_type, &flash, sizeof(flash), description);
    fake_guest.work_posted = true;
}

static inline uint8_t flash_access(uint64_t offset, bool write, uint8_t value)
{
    return (uint8_t)fake_guest_access(EPHOR_SPACE_MEMORY, VARIABLE_STORE_ADDRESS + offset, 1, write,
                                      value);
}

/* Lets the flash and its disk work until neither has anything to do. */
static inline void finish_work(void)
{
    do
        fake_guest_settle();
    while (fake_disk_finish(&disk, 0));
}
