/* A virtio SCSI controller with one CD-ROM drive. */
#pragma once

#include "device-model/mmc/mmc.h"
#include "device-model/virtio/virtio.h"

/* Plain data. The drive serves one command at a time, with the disk's first transfer. */
struct cdrom_state {
    uint64_t offset;  /* of the command's data on the disk */
    uint32_t size;    /* of that data */
    uint32_t done;    /* bytes of `size` that have been delivered */
    uint32_t data_at; /* where the data goes among the chain's writable bytes */
    bool active;      /* the command is a read that has not been completed */
    bool waiting;     /* the transfer has not been seen to end */
    struct virtq_chain chain;
};

struct cdrom {
    struct virtio virtio;
    struct remote_disk disk;
    struct mmc_drive drive;
    struct cdrom_state state;
};

extern const struct device_type cdrom_type;
