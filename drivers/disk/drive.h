/* What the drivers of disk controllers have in common, and what they offer. */
#pragma once

#include "drivers/pci.h"
#include "drivers/platform.h"

#define DRIVE_MAX_SLOTS    32
#define DRIVE_MAX_TRANSFER (64 * KIB)
#define DRIVE_MAX_LISTED   (512 * KIB) /* for a command that has a list of pages */
#define DRIVE_TEXT_SIZE    41

#define DRIVE_SMALL_SECTOR 512
#define DRIVE_LARGE_SECTOR 4096

/* How long a command may take. A drive needs longer to write its whole cache. */
#define DRIVE_TIMEOUT_MS       30000
#define DRIVE_FLUSH_TIMEOUT_MS 60000

/*
 * A port takes commands and is reset as a whole. It is an NVMe controller, a virtio device, a port
 * of an AHCI controller, an IDE channel or a USB device. Each driver keeps one in its own
 * structure.
 */
struct drive_port {
    const struct drive_driver *driver;
    struct host_pci *function;
    unsigned slots;        /* how many commands the port takes at once */
    uint32_t max_transfer; /* in whole pages, at most DRIVE_MAX_TRANSFER */
    bool narrow;           /* its DMA reaches only the first 4 GiB */
    unsigned line;         /* from platform_listen(); 0 if it interrupts by message */
    uint32_t max_listed;   /* up to DRIVE_MAX_LISTED; 0 if it takes no lists of pages */
};

struct drive {
    struct drive_port *port;
    uint32_t unit; /* its namespace, its port, or its place on the IDE channels or the USB */
    uint32_t sector_size;
    uint64_t sectors;
    bool readonly;
    bool caches; /* what is written lasts only after a flush */
    bool lba48;  /* for ATA */
    uint8_t lun; /* for USB */
    char serial[DRIVE_TEXT_SIZE];
    char model[DRIVE_TEXT_SIZE];
};

enum drive_operation {
    DRIVE_READ,
    DRIVE_WRITE,
    DRIVE_FLUSH,
    /* Only drivers issue these two, for their own use. */
    DRIVE_IDENTIFY,
    DRIVE_STAND_BY,
};

/* Data at an `address` starts at a page, and does not cross a multiple of DRIVE_MAX_TRANSFER. */
struct drive_command {
    const struct drive *drive;
    enum drive_operation operation;
    uint32_t size; /* in bytes, like the offset */
    uint64_t offset;
    uint64_t address;
    const uint64_t *pages; /* or NULL. In place of `address`, that of each page of the data */
};

/* What has become of a port's commands. Each mask has a bit for each slot. */
struct drive_news {
    uint32_t ended;
    uint32_t failed;  /* some of those that ended */
    uint32_t passing; /* some of those that failed: another try may succeed */
    bool stuck;       /* the port must be recovered or reset, and its commands may yet do DMA */
};

/* Called for each drive that is ready for commands. It must copy what it needs of `drive`. */
typedef void drive_found_fn(const struct drive *drive);

/* Only one of these functions runs at a time for a port. */
struct drive_driver {
    const char *name;
    bool (*matches)(const struct host_pci *function); /* NULL for USB, as is probe() */

    /* These two are for any vCPU, and never wait. */
    void (*submit)(struct drive_port *port, unsigned slot, const struct drive_command *command);
    struct drive_news (*collect)(struct drive_port *port);

    /* The rest are for a fiber. probe() returns NULL, or why the controller is of no use. */
    const char *(*probe)(struct host_pci *function, drive_found_fn *found);
    /*
     * Does the work of stop() and start() in a way that is certain to keep what the drives have in
     * their write caches. False if there is no such way: the caller must then call those two.
     */
    bool (*recover)(struct drive_port *port);
    /* Abandons all commands. True only if none of them can reach memory any more. */
    bool (*stop)(struct drive_port *port);
    /* Makes a stopped port ready again, for the drives that it had. */
    bool (*start)(struct drive_port *port);
    /* Readies an idle port's drives for the loss of power. Further use needs stop() first. */
    bool (*shut_down)(struct drive_port *port);
};

extern const struct drive_driver ahci_driver;
extern const struct drive_driver ide_driver;
extern const struct drive_driver nvme_driver;
extern const struct drive_driver virtio_blk_driver;

/* The rest is for drivers. */

#define DRIVE_NO_MEMORY    "there is no memory that it can reach"
#define DRIVE_NO_REGISTERS "the firmware gave its registers no address"
#define DRIVE_NO_RESET     "it does not reset"
#define DRIVE_NO_ANSWER    "it does not answer"
#define DRIVE_NO_CLAIM     "the hypervisor does not let it do DMA"

/* Makes a function the loader's, wakes it, and has it decode PCI_COMMAND_MEMORY or _IO. */
void drive_take(struct host_pci *function, uint16_t space);

/* Lets a function do DMA, and interrupt by message if it can. `signal` may be NULL. */
MUST_CHECK bool drive_connect(const struct host_pci *function, enum host_pci_signal *signal);

/* A port with one slot and no limits of its own, for the driver to adjust. */
struct drive_port drive_new_port(const struct drive_driver *driver, struct host_pci *function);

/* The address at which the device finds a part of `memory`. */
static inline uint64_t drive_address_of(struct dma memory, const void *part)
{
    return memory.address + ((uintptr_t)part - (uintptr_t)memory.data);
}

/* Whether `memory` exists, and the port can reach `size` bytes of it by DMA. */
bool drive_can_reach(const struct drive_port *port, struct dma memory, size_t size);

/* Pauses and returns true, unless platform_now_ms() has come to the deadline. */
bool drive_pause_until(uint64_t deadline);
void drive_sleep(uint64_t milliseconds);

/* Waits until a register has `value` in the bits of `mask`. */
bool drive_wait(const volatile uint8_t *base, size_t offset, uint32_t mask, uint32_t value,
                uint64_t milliseconds);

/* Runs a command in slot 0 of an idle port. After a failure the port must be stopped. */
MUST_CHECK bool drive_run(const struct drive_command *command);

/* Copies a serial number or model without its padding, and with ? for what is not ASCII. */
void drive_copy_text(char text[DRIVE_TEXT_SIZE], const uint8_t *bytes, size_t size);
