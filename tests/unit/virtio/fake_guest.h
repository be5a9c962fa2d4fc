/*
 * A partition on the host: its RAM, its board, and the hypervisor under them. The device model's
 * calls go to the loader's real code for them.
 * It also serves the test guests' drivers (tests/guests/runtime/virtio.h), with memory_allocate().
 *
 * It aborts if a device breaks a limit of the hypercalls, or does too much in one request.
 */
#pragma once

#include "board/firmware_data.h"
#include "device-model/pc/pc.h"
#include "guest-loader/model/board.h"
#include "tests/guests/runtime/memory.h"
#include "tests/guests/runtime/virtio.h"

#define FAKE_GUEST_ID    7
#define FAKE_GUEST_HZ    1000000000ULL
#define FAKE_GUEST_RAM   (2 * MIB) /* from address 0 */
#define FAKE_GUEST_PAGES (FAKE_GUEST_RAM / PAGE_SIZE)

struct fake_guest {
    struct pc pc;
    struct board board; /* the loader's side */
    struct board_input input;
    uint64_t now;
    uint32_t lines;
    unsigned pulses[EPHOR_PC_IOAPIC_PINS]; /* edges that a device has made within a request */
    bool work_posted;
    unsigned copy_calls; /* through the window */
    unsigned loader_calls;
    unsigned balloon_calls;
    unsigned notices;
    unsigned messages;
    struct ephor_msi last_message;
    void (*after_copy)(void); /* another vCPU's chance to meddle */

    bool released[FAKE_GUEST_PAGES];
    unsigned unsettled_pages;
    bool flush_due;      /* SETTLE fails until the request has ended */
    bool needs_settling; /* a CPU may see pages as they were */
    unsigned free_pages; /* of the machine */
    size_t allocated;
};

extern struct fake_guest fake_guest;
extern uint8_t fake_guest_ram[FAKE_GUEST_RAM];
extern uint8_t fake_guest_firmware_data[UEFI_DATA_END - FIRMWARE_DATA]; /* init() leaves it alone */

/* A new one, with only the devices that every board has. */
void fake_guest_init(void);

/* Makes its board anew, as for its next run. RAM and the RTC's battery stay. */
void fake_guest_power_on(void);

/* Room for a board's image, which fake_guest_power_on() leaves alone. */
struct board_image *fake_guest_image(void);

/* Zeroes the `size` bytes of a device's struct, and adds it to the board. */
void fake_guest_add(const struct device_type *type, void *device, size_t size,
                    struct board_device description);
#define FAKE_GUEST_ADD(type, device, ...)                                                          \
    fake_guest_add(type, device, sizeof(*(device)), (struct board_device){__VA_ARGS__})

/* Gives the board a disk whose buffers lie in a row, and returns what its device must be told. */
struct board_device fake_guest_describe_disk(struct disk *disk);

/* One request to the PC. Returns what was read. */
uint64_t fake_guest_access(enum ephor_request_space space, uint64_t address, unsigned size,
                           bool write, uint64_t value);

/* Serves one posted request for work. Returns whether there was one. */
bool fake_guest_work(void);

/* Serves them until there are none, and returns how many there were. */
unsigned fake_guest_settle(void);
