/*
 * The machine's own network cards. An adapter takes every frame on its wire, whatever the address,
 * and has no offloads. The drivers look at no byte of a frame, and trust no number that the card
 * writes. Main vCPU only.
 */
#pragma once

#include "drivers/pci.h"
#include "drivers/platform.h"
#include "lib/ethernet.h"

#define ADAPTER_SLOTS       128 /* the most that a ring has */
#define ADAPTER_BUFFER_SIZE 2048
#define ADAPTER_PIECE_SIZE  (128 * KIB) /* the most that platform_allocate_dma() gives */
#define ADAPTER_PIECES      (ADAPTER_SLOTS * ADAPTER_BUFFER_SIZE / ADAPTER_PIECE_SIZE)
#define ADAPTER_RINGS_SIZE  (2 * PAGE_SIZE)

/* A card that has a link, and sends none of its frames for this long, has failed. */
#define ADAPTER_PATIENCE_MS 5000

enum adapter_state {
    ADAPTER_NO_LINK,
    ADAPTER_LINK,
    ADAPTER_FAILED, /* until adapter_start() */
};

/* One for each slot of a ring. */
struct adapter_buffers {
    struct dma pieces[ADAPTER_PIECES];
};

/* Each driver's own structure begins with one. */
struct adapter {
    const struct adapter_driver *driver;
    struct host_pci *function;
    uint64_t message_address; /* of its interrupt; set both before adapter_start() */
    uint32_t message_data;

    uint8_t address[ETHERNET_ADDRESS_SIZE]; /* its own, which nothing here uses */
    bool interrupts;                        /* if not, it must be polled */

    struct dma rings;
    struct adapter_buffers incoming;
    struct adapter_buffers outgoing;

    /* The frames that the card was given since its start, and those that it is done with. */
    uint64_t queued;
    uint64_t finished;
    uint64_t finished_at_check;
    uint64_t progress_ms; /* when a check last found that sending was not stuck */
};

struct adapter_driver {
    const char *name;
    size_t size; /* of its own structure */
    bool (*matches)(const struct host_pci *function);

    /* For a fiber. Resets the card, and returns NULL or why it does not work. */
    const char *(*start)(struct adapter *adapter);

    /* The rest need a start that has succeeded, and never wait. */
    enum adapter_state (*state)(struct adapter *adapter);

    /* These two only read memory. The second also brings `finished` up to date. */
    bool (*can_receive)(struct adapter *adapter);
    bool (*can_send)(struct adapter *adapter);

    /* After can_receive(). Returns the frame's size, or 0 for one that is damaged or too long. */
    uint32_t (*receive)(struct adapter *adapter, uint8_t frame[ETHERNET_MAX_FRAME]);

    /* After can_send(). `size` is at most ETHERNET_MAX_FRAME. */
    void (*send)(struct adapter *adapter, const uint8_t *frame, uint32_t size);

    /* Tells the card of all that was received and sent since the last call. */
    void (*flush)(struct adapter *adapter);

    /*
     * Whether a new frame shall interrupt. One that is there already does not, so ask can_receive()
     * after turning this on.
     */
    void (*listen)(struct adapter *adapter, bool on);
};

extern const struct adapter_driver intel_adapter_driver;
extern const struct adapter_driver virtio_adapter_driver;

/* NULL if there is none. */
const struct adapter_driver *adapter_driver_for(const struct host_pci *function);

/* For a function that has a driver. Allocates all that it needs, for good; or returns NULL. */
struct adapter *adapter_create(struct host_pci *function);

/* For a fiber. Starts the card afresh, in any state. Returns NULL, or why it does not work. */
const char *adapter_start(struct adapter *adapter);

/* Call it a few times a second while the card is started. */
enum adapter_state adapter_check(struct adapter *adapter);

/* Keeps the card from reaching memory. It then counts as failed. */
void adapter_silence(const struct host_pci *function);

/* For drivers. `slot` is below ADAPTER_SLOTS. */
struct dma adapter_buffer(const struct adapter_buffers *buffers, unsigned slot);
