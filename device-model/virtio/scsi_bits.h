/* The layouts of the virtio SCSI host device (Virtio 1.2, section 5.6). */
#pragma once

#include "lib/base.h"

#define VIRTIO_SCSI_CDB_SIZE   32
#define VIRTIO_SCSI_SENSE_SIZE 96

enum virtio_scsi_queue {
    VIRTIO_SCSI_CONTROLQ,
    VIRTIO_SCSI_EVENTQ,
    VIRTIO_SCSI_REQUESTQ,
    VIRTIO_SCSI_QUEUES,
};

enum virtio_scsi_response {
    VIRTIO_SCSI_S_OK = 0,
    VIRTIO_SCSI_S_OVERRUN = 1,
    VIRTIO_SCSI_S_BAD_TARGET = 3,
};

#define SCSI_CHECK_CONDITION 0x02

struct virtio_scsi_config {
    uint32_t num_queues;
    uint32_t seg_max;
    uint32_t max_sectors;
    uint32_t cmd_per_lun;
    uint32_t event_info_size;
    uint32_t sense_size;
    uint32_t cdb_size;
    uint16_t max_channel;
    uint16_t max_target;
    uint32_t max_lun;
};

struct PACKED virtio_scsi_request {
    uint8_t lun[8]; /* 1, the target, and then the unit's address */
    uint64_t id;
    uint8_t task_attr;
    uint8_t prio;
    uint8_t crn;
    uint8_t cdb[VIRTIO_SCSI_CDB_SIZE];
};

struct virtio_scsi_reply {
    uint32_t sense_len;
    uint32_t residual;
    uint16_t status_qualifier;
    uint8_t status;
    uint8_t response;
    uint8_t sense[VIRTIO_SCSI_SENSE_SIZE];
};

/* The longer of the control queue's two replies. The other is only the response byte. */
struct PACKED virtio_scsi_control_reply {
    uint32_t event_actual;
    uint8_t response;
};
