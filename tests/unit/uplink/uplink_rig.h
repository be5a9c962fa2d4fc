/* The uplink on the host: a fake card, its real driver, the pump, and a switch with guests. */
#pragma once

#include "guest-loader/uplink/pump.h"

#define RIG_GUESTS 12 /* more than one step of a flood reaches */
#define RIG_BRIDGE 0  /* this guest's card is one */

#define RIG_CARD_ADDRESS 0x563412005452ULL

enum rig_kind {
    RIG_VIRTIO,
    RIG_82540,
    RIG_82574,
    RIG_I219,
    RIG_KINDS,
};

/* The side of a card that its driver does not see. Each requires that the driver kept the rules. */
struct fake_card {
    /* A frame comes from the wire. False if the card has no room, or does not run. */
    bool (*arrive)(const uint8_t *frame, uint32_t size);
    /* The card sends one frame, and returns its size; or 0 if it has none. */
    uint32_t (*depart)(uint8_t frame[ETHERNET_MAX_FRAME]);
    /* It claims that a frame has come, and makes up what it says about that. */
    void (*lie)(uint32_t size, uint32_t details);
    /* It stops, in the way that its kind shows. */
    void (*break_down)(void);
};

extern const struct fake_card fake_intel;
extern const struct fake_card fake_virtio;

extern struct uplink_rig {
    enum rig_kind kind;
    const struct fake_card *card;
    struct host_pci function;
    uint16_t command;
    bool has_link;
    bool has_message;     /* MSI or MSI-X is on */
    bool has_interrupted; /* and the pump has not been told yet */
    bool ignores_resets;
    bool sends_newest_first; /* only virtio */
    uint16_t queue_limit;    /* likewise */
    unsigned phy_resets;

    uint64_t now_ns;
    uint64_t step_ns; /* each look at the clock takes this long */
    uint64_t busy_ns; /* the time in pump_serve() */
    unsigned wakes;   /* how often rig_run() has called that */
    bool is_woken;    /* by a sender */

    struct adapter *adapter;
    struct pump pump;
    struct net_switch network;
    struct port ports[RIG_GUESTS];
    struct inbox inboxes[RIG_GUESTS];
} rig;

/* A new machine, with a link, whose card is yet to be started. */
void rig_init(enum rig_kind kind);

/* Starts the card and tells the pump of its link, as the loader does. Returns the problem. */
const char *rig_start(void);

/* Lets time pass. The pump is served only when it has asked for that, or is woken. */
void rig_run(uint64_t nanoseconds);

/* A guest sends a frame. */
void rig_send(unsigned guest, const uint8_t *frame, uint32_t size);

void rig_free(void);
