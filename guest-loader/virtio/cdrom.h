/* A virtio SCSI controller with one CD-ROM drive, whose disc is a disk of disk/disk.h. */
#pragma once

#include "guest-loader/disk/disk.h"
#include "guest-loader/virtio/virtio.h"

/* Plain data. It serves one command at a time, with the disk's first transfer. */
struct cdrom_state {
    uint64_t offset;  /* of its data on the disk */
    uint32_t size;    /* of that data */
    uint32_t done;    /* of that size */
    uint32_t data_at; /* where the data goes among the chain's writable bytes */
    bool active;      /* the command is a read that has not been completed */
    bool waiting;     /* the transfer has not been seen to end */
    struct virtq_chain chain;
};

struct cdrom {
    struct virtio virtio;
    struct disk *disk;
    struct disk_geometry geometry;
    struct cdrom_state state;
};

/* For a zeroed device. What is left of the disk after its last whole block is not on the disc. */
void cdrom_init(struct cdrom *cdrom, struct disk *disk);
