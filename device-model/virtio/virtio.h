/*
 * A virtio device on the PCI bus. A type of device puts `struct virtio` into its own struct,
 * as the first member, and serves its queues with queue.h.
 */
#pragma once

#include "board/msix.h"
#include "device-model/pc/pc.h"
#include "device-model/virtio/queue.h"

#define VIRTIO_MAX_QUEUES  18
#define VIRTIO_CONFIG_SIZE 64

/* A legacy device's BAR, and the room that it needs if it has to be aligned. */
#define VIRTIO_LEGACY_PORTS     64
#define VIRTIO_LEGACY_PORT_ROOM (2 * VIRTIO_LEGACY_PORTS)

struct virtio_type {
    enum virtio_id id;
    uint32_t class_code;
    uint16_t queue_count;
    uint16_t queue_size; /* the largest: a power of two, up to VIRTQ_MAX_SIZE */

    /*
     * Does a bounded piece of whatever there is to do, in any queue, and returns whether there is
     * more to do at once. It runs only while the device is live: after a doorbell, when the device
     * becomes live, and whenever work is posted to the partition. With nothing to do, it is cheap.
     */
    bool (*serve)(struct virtio *virtio);

    /* Optional. The driver has reset the device: forget every chain. */
    void (*reset)(struct virtio *virtio);

    /*
     * Optional. Called after reset(), and then whenever work is posted, until it returns true. Only
     * then does the driver see that the reset is complete, and serve() run again.
     */
    bool (*finish_reset)(struct virtio *virtio);

    /* Optional. The driver writes 1 to 8 bytes within `config`; the type stores what may change. */
    void (*config_write)(struct virtio *virtio, unsigned offset, unsigned size, uint64_t value);

    /* Optional. The TSC at which to call serve() or finish_reset() unasked, or NEVER. */
    uint64_t (*deadline)(const struct virtio *virtio);

    /*
     * Optional: the type's part of the operations in device-model/pc/device.h. save() comes before
     * the queues are saved, and names each chain that is under way with virtio_save_retry().
     */
    bool (*settle)(struct virtio *virtio);
    void (*save)(const struct virtio *virtio, struct snapshot_virtio *image);
    const char *(*check)(const struct snapshot_virtio *image);
    void (*load)(struct virtio *virtio, const struct snapshot_virtio *image);
};

/* Plain data. */
struct virtio_state {
    uint64_t offered;  /* features */
    uint64_t accepted; /* the features that the driver took; final once the device is live */
    uint32_t offered_select;
    uint32_t accepted_select;
    uint16_t queue_select;
    uint16_t config_vector;
    uint8_t status;
    uint8_t isr;
    uint8_t config_generation;
    bool resetting;
    bool accepted_too_much; /* the driver set a feature beyond the first 64 */
    struct virtq queues[VIRTIO_MAX_QUEUES];
    uint8_t config[VIRTIO_CONFIG_SIZE] ALIGNED(8); /* the type's; a reset leaves it */
    struct virtio_pci_cfg_cap window;              /* onto the BARs, from configuration space */
    struct msix msix;
};

struct virtio {
    struct device device;
    struct pci_function function;
    const struct virtio_type *type;
    const char *fault; /* why the device first broke, or NULL */
    bool is_legacy;    /* a disk or a card may set this before virtio_plug() */
    struct virtio_state state;
};

/* A type's operations as a device of the board. Its own `power_on` calls virtio_plug(). A type with
 * more than SNAPSHOT_QUEUES queues cannot be saved, and must not use this. */
#define VIRTIO_DEVICE_TYPE(power_on, ...)                                                          \
    {                                                                                              \
        .reset = (power_on), .work = virtio_work, .drive = virtio_drive, .settle = virtio_settle,  \
        .save = virtio_save, .check = virtio_check, .load = virtio_load, __VA_ARGS__               \
    }

bool virtio_work(struct device *device);
void virtio_drive(struct device *device, struct pc_outputs *outputs);
bool virtio_settle(struct device *device);
void virtio_save(struct device *device, struct board_image *board);
const char *virtio_check(struct device *device, struct board_image *board);
void virtio_load(struct device *device, const struct board_image *board);

/*
 * Puts a zeroed device into the next slot. Besides `features` it offers EVENT_IDX and VERSION_1, or
 * ANY_LAYOUT if it is legacy. Its configuration begins with the `config_size` bytes of `config`.
 */
void virtio_plug(struct virtio *virtio, const struct virtio_type *type, uint64_t features,
                 const void *config, size_t config_size);

static inline struct virtio *virtio_of(struct device *device)
{
    return container_of(device, struct virtio, device);
}

static inline void virtio_save_retry(struct snapshot_virtio *image, unsigned queue, uint16_t head)
{
    image->queues[queue].retries[image->queues[queue].retry_count++] = head;
}

static inline bool virtio_has(const struct virtio *virtio, uint64_t feature)
{
    return virtio->state.accepted & feature;
}

/* Whether a device may use its queues: its driver is ready, it is a bus master, and not broken. */
static inline bool virtio_is_live(const struct virtio *virtio)
{
    return (virtio->state.status & (VIRTIO_DRIVER_OK | VIRTIO_NEEDS_RESET)) == VIRTIO_DRIVER_OK &&
           virtio->function.header.command & PCI_COMMAND_MASTER;
}

/* Stops the device until the driver resets it, and tells the driver. `reason` is a literal. */
void virtio_break(struct virtio *virtio, const char *reason);

/* Tells the driver that the type has changed `config`. */
void virtio_config_changed(struct virtio *virtio);

/* Has serve() or finish_reset() called again soon, on the time of the vCPU being served. */
static inline void virtio_post_work(const struct virtio *virtio)
{
    virtio->device.pc->has_more_work = true;
}
