/*
 * The flash in which OVMF keeps its variables, with those commands of Intel's set that OVMF uses.
 *
 * Its array is memory of the loader's that outlasts a run. The guest reads that without exits, but
 * for the first page, where OVMF tests for a flash by reading its status. Every write comes here.
 *
 * If the variables have a disk, the array is read from it at power-on, and each series of writes
 * is written back and flushed. OVMF never asks whether a write has ended, so its vCPU is stalled
 * meanwhile. That also keeps the writes in the order which makes them safe against a power cut.
 */
#pragma once

#include "board/firmware_data.h"
#include "device-model/pc/device.h"
#include "device-model/runtime/disk.h"

#define FLASH_BLOCK_SIZE PAGE_SIZE

enum flash_command {
    FLASH_PROGRAM = 0x10,
    FLASH_ERASE = 0x20,
    FLASH_PROGRAM_TOO = 0x40,
    FLASH_CLEAR_STATUS = 0x50,
    FLASH_READ_STATUS = 0x70,
    FLASH_CONFIRM = 0xd0,
    FLASH_READ_ARRAY = 0xff,
};

#define FLASH_STATUS_READY 0x80

enum flash_task {
    FLASH_IDLE,
    FLASH_PROBING, /* finding out whether the disk is blank */
    FLASH_LOADING,
    FLASH_WRITING,
    FLASH_FLUSHING,
    FLASH_FAILED,
};

/* Offsets in the array. It is empty if `end` is 0. */
struct flash_range {
    uint32_t start;
    uint32_t end;
};

/* Its piece of a snapshot. The array is in the guest's memory, at UEFI_STORE_COPY. */
struct snapshot_flash {
    struct flash_range unwritten;
    uint8_t command;
    uint8_t status;
    uint8_t is_unread; /* the disk is still to be read */
    uint8_t reserved[5];
};

struct flash {
    struct device device;
    uint8_t *array;
    uint8_t command; /* the last one, which says what a read or write means */
    uint8_t status;

    struct remote_disk disk;    /* its size is 0 if there is none */
    struct flash_range changed; /* since the last write to the disk began */
    struct flash_range writing;
    enum flash_task task;
    uint64_t offset; /* on the disk, of the task's next transfer */
    bool is_busy;    /* that transfer is under way */
    uint8_t vcpu;    /* the one that is stalled for the task, and does its work */
};

extern const struct device_type flash_type;
