/* The layouts of the Virtio 1.2 specification, with its names, for devices and for drivers. */
#pragma once

#include "lib/base.h"

enum virtio_id {
    VIRTIO_ID_NET = 1,
    VIRTIO_ID_BLOCK = 2,
    VIRTIO_ID_CONSOLE = 3,
    VIRTIO_ID_ENTROPY = 4,
    VIRTIO_ID_BALLOON = 5,
    VIRTIO_ID_SCSI = 8,
    VIRTIO_ID_VSOCK = 19,
};

/* 2.1: device status */
#define VIRTIO_ACKNOWLEDGE 0x01U
#define VIRTIO_DRIVER      0x02U
#define VIRTIO_DRIVER_OK   0x04U
#define VIRTIO_FEATURES_OK 0x08U
#define VIRTIO_NEEDS_RESET 0x40U
#define VIRTIO_FAILED      0x80U

/* 6: features of all devices, as masks */
#define VIRTIO_F_ANY_LAYOUT      BIT(27) /* legacy */
#define VIRTIO_F_INDIRECT_DESC   BIT(28)
#define VIRTIO_F_EVENT_IDX       BIT(29)
#define VIRTIO_F_VERSION_1       BIT(32)
#define VIRTIO_F_ACCESS_PLATFORM BIT(33)

/* 2.7: split queues */
#define VIRTQ_DESC_F_NEXT          1U
#define VIRTQ_DESC_F_WRITE         2U
#define VIRTQ_DESC_F_INDIRECT      4U
#define VIRTQ_AVAIL_F_NO_INTERRUPT 1U
#define VIRTQ_USED_F_NO_NOTIFY     1U

#define VIRTQ_DESC_ALIGNMENT  16
#define VIRTQ_AVAIL_ALIGNMENT 2
#define VIRTQ_USED_ALIGNMENT  4

#define VIRTQ_LEGACY_ALIGNMENT 4096 /* of the descriptors, and of the used ring */

struct virtq_desc {
    uint64_t addr;
    uint32_t len;
    uint16_t flags;
    uint16_t next;
};

struct virtq_avail {
    uint16_t flags;
    uint16_t idx;
    uint16_t ring[]; /* and after it, used_event */
};

struct virtq_used_elem {
    uint32_t id;
    uint32_t len;
};

struct virtq_used {
    uint16_t flags;
    uint16_t idx;
    struct virtq_used_elem ring[]; /* and after it, avail_event */
};

/* Whether an index that went from `before` to `after` has passed `event`. */
static inline bool virtq_passed_event(uint16_t event, uint16_t before, uint16_t after)
{
    return (uint16_t)(event - before) < (uint16_t)(after - before);
}

/* 4.1: the PCI transport */
#define VIRTIO_PCI_VENDOR             0x1af4
#define VIRTIO_PCI_DEVICE_BASE        0x1040 /* plus an enum virtio_id */
#define VIRTIO_PCI_TRANSITIONAL_NET   0x1000
#define VIRTIO_PCI_TRANSITIONAL_BLOCK 0x1001
#define VIRTIO_MSI_NO_VECTOR          0xffff
#define VIRTIO_ISR_QUEUE              0x1U
#define VIRTIO_ISR_CONFIG             0x2U

enum virtio_pci_cap_type {
    VIRTIO_PCI_CAP_COMMON_CFG = 1,
    VIRTIO_PCI_CAP_NOTIFY_CFG,
    VIRTIO_PCI_CAP_ISR_CFG,
    VIRTIO_PCI_CAP_DEVICE_CFG,
    VIRTIO_PCI_CAP_PCI_CFG,
};

struct virtio_pci_cap {
    uint8_t cap_vndr;
    uint8_t cap_next;
    uint8_t cap_len;
    uint8_t cfg_type;
    uint8_t bar;
    uint8_t id;
    uint8_t padding[2];
    uint32_t offset;
    uint32_t length;
};

struct virtio_pci_notify_cap {
    struct virtio_pci_cap cap;
    uint32_t notify_off_multiplier;
};

struct virtio_pci_cfg_cap {
    struct virtio_pci_cap cap;
    uint32_t pci_cfg_data;
};

struct virtio_pci_common_cfg {
    uint32_t device_feature_select;
    uint32_t device_feature;
    uint32_t driver_feature_select;
    uint32_t driver_feature;
    uint16_t config_msix_vector;
    uint16_t num_queues;
    uint8_t device_status;
    uint8_t config_generation;
    uint16_t queue_select;
    uint16_t queue_size;
    uint16_t queue_msix_vector;
    uint16_t queue_enable;
    uint16_t queue_notify_off;
    uint32_t queue_desc[2]; /* the low half, then the high one */
    uint32_t queue_driver[2];
    uint32_t queue_device[2];
};

_Static_assert(sizeof(struct virtio_pci_common_cfg) == 0x38, "as in the specification");

/* 4.1.4.10: the legacy interface without MSI-X. The device's configuration follows. */
struct virtio_pci_legacy {
    uint32_t device_features;
    uint32_t driver_features;
    uint32_t queue_address; /* in units of VIRTQ_LEGACY_ALIGNMENT */
    uint16_t queue_size;
    uint16_t queue_select;
    uint16_t queue_notify;
    uint8_t device_status;
    uint8_t isr_status;
};

/* 5.1: the header before each frame of a network device. virtio_net_bits.h has the rest. */
struct virtio_net_hdr {
    uint8_t flags;
    uint8_t gso_type;
    uint16_t hdr_len;
    uint16_t gso_size;
    uint16_t csum_start;
    uint16_t csum_offset;
    uint16_t num_buffers; /* absent from the legacy interface */
};

/* 5.2: the block device */
#define VIRTIO_BLK_F_SIZE_MAX     BIT(1)
#define VIRTIO_BLK_F_SEG_MAX      BIT(2)
#define VIRTIO_BLK_F_GEOMETRY     BIT(4)
#define VIRTIO_BLK_F_RO           BIT(5)
#define VIRTIO_BLK_F_BLK_SIZE     BIT(6)
#define VIRTIO_BLK_F_FLUSH        BIT(9)
#define VIRTIO_BLK_F_DISCARD      BIT(13)
#define VIRTIO_BLK_F_WRITE_ZEROES BIT(14)

#define VIRTIO_BLK_SECTOR  512 /* the unit of `capacity` and `sector`, whatever blk_size is */
#define VIRTIO_BLK_ID_SIZE 20

enum virtio_blk_type {
    VIRTIO_BLK_T_IN = 0,
    VIRTIO_BLK_T_OUT = 1,
    VIRTIO_BLK_T_FLUSH = 4,
    VIRTIO_BLK_T_GET_ID = 8,
    VIRTIO_BLK_T_DISCARD = 11,
    VIRTIO_BLK_T_WRITE_ZEROES = 13,
};

enum virtio_blk_status {
    VIRTIO_BLK_S_OK,
    VIRTIO_BLK_S_IOERR,
    VIRTIO_BLK_S_UNSUPP,
};

struct virtio_blk_geometry {
    uint16_t cylinders;
    uint8_t heads;
    uint8_t sectors;
};

struct virtio_blk_config {
    uint64_t capacity;
    uint32_t size_max;
    uint32_t seg_max;
    struct virtio_blk_geometry geometry;
    uint32_t blk_size;
    uint8_t topology_and_queues[12];
    uint32_t max_discard_sectors;
    uint32_t max_discard_seg;
    uint32_t discard_sector_alignment;
    uint32_t max_write_zeroes_sectors;
    uint32_t max_write_zeroes_seg;
    uint8_t write_zeroes_may_unmap;
};

#define VIRTIO_BLK_UNMAP 1

/* The data of a request to discard or to write zeros. */
struct virtio_blk_range {
    uint64_t sector;
    uint32_t num_sectors;
    uint32_t flags;
};

/* The header of a request. The data follows, and then one byte of status. */
struct virtio_blk_req {
    uint32_t type;
    uint32_t reserved;
    uint64_t sector;
};
