/* What every device of the board is: a struct device, and a table of operations. */
#pragma once

#include "board/saved.h"

struct pc;

/* The board's outputs, for the hypervisor and the loader. Each device's drive() adds its part. */
struct pc_outputs {
    uint32_t lines;    /* a bit for each interrupt line that is high */
    uint64_t deadline; /* the TSC at which to ask again, or NEVER */
    enum board_power power;
    uint8_t panics; /* PVPANIC_EVENTS */
    uint8_t panic_vcpu;
    bool has_button; /* the guest would notice the power button */
    bool rtc_rings;  /* the RTC's alarm, for ACPI's hardware, which is later in the list */
};

/* The first member of each device's own struct. */
struct device {
    const struct device_type *type;
    struct pc *pc;
};

/* Part of a REP INS or REP OUTS: whole elements, which lie in one page of the guest's RAM. */
struct pc_string {
    uint64_t address; /* guest-physical */
    uint32_t size;    /* in bytes */
    uint16_t port;
    uint8_t element_size;
    bool write; /* to the port */
};

/* Each operation is bounded, and copes with any values. All but reset() may be NULL. */
struct device_type {
    /* Powers a zeroed device on. It claims its addresses, or plugs a function into the PCI bus. */
    void (*reset)(struct device *device, const struct board_device *description);

    /* Serves an access that begins in a range which the device has claimed. False passes it on. */
    bool (*access)(struct device *device, struct ephor_request *request);

    /*
     * Does at once what access() would do for each of the string's first elements. Returns how many
     * bytes that was, which may be none.
     */
    uint32_t (*access_string)(struct device *device, const struct pc_string *string);

    /* Work was posted, perhaps for another device. Returns whether there is more to do at once. */
    bool (*work)(struct device *device);

    /*
     * Brings the device up to the present, and adds its lines, its deadline and so on. It is called
     * after a request in which any device has called pc_note_change(), and at the deadline.
     */
    void (*drive)(struct device *device, struct pc_outputs *outputs);

    /* The board_commands of these names. check() returns what is wrong, in words, or NULL. */
    bool (*settle)(struct device *device);
    void (*save)(struct device *device, struct board_image *image);
    const char *(*check)(struct device *device, struct board_image *image);
    void (*load)(struct device *device, const struct board_image *image);
};
