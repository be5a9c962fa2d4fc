/*
 * Intel's 82540EM network card, for guests that have no virtio driver. docs/network.md says where
 * it differs from the chip. The functions here are for the files of this folder.
 */
#pragma once

#include "board/pci_bus.h"
#include "device-model/pc/device.h"
#include "device-model/runtime/cable.h"
#include "lib/e1000_bits.h"

/* A ring's registers. The card owns the descriptors from `head` up to, but not including, `tail`.
 */
struct e1000_ring {
    uint32_t base_low;
    uint32_t base_high;
    uint32_t length; /* bytes */
    uint32_t head;
    uint32_t tail;
};

/* The registers that the driver can read back. registers.c has the offset of each. */
struct e1000_registers {
    uint32_t ctrl;
    uint32_t eecd;
    uint32_t eerd;
    uint32_t mdic;
    uint32_t vet;
    uint32_t icr;
    uint32_t ims;
    uint32_t rctl;
    uint32_t tctl;
    uint32_t rsrpd;
    struct e1000_ring receive;
    struct e1000_ring transmit;
    uint32_t ra[E1000_ADDRESSES][2];
    uint32_t mta[E1000_TABLE_WORDS];
    uint32_t vfta[E1000_TABLE_WORDS];
    uint32_t inert[24]; /* those that change nothing here, such as delays and flow control */
};

/* The EEPROM's side of a Microwire command. */
struct e1000_microwire {
    uint16_t command; /* the bits that have come so far, from the start bit on */
    uint16_t bits_read;
};

/* A snapshot holds this as it is, so the layout is fixed. Any values are safe. */
struct e1000_state {
    struct e1000_registers registers;
    uint32_t counters[E1000_COUNTERS];
    uint16_t phy[E1000_PHY_REGISTERS];
    struct e1000_context_descriptor checksum_context;
    struct e1000_context_descriptor segment_context;
    struct e1000_microwire microwire;
    uint32_t io_address;
    uint8_t is_broken; /* an access to memory has failed, so the rings stand still until a reset */
    uint8_t is_in_packet; /* the transmit ring's head is past the first descriptor of a packet */
    uint8_t reserved[6];
};

_Static_assert(sizeof(struct e1000_state) == 1696, "the format of snapshots is fixed");

/* The packet that is being gathered from the transmit ring. */
struct e1000_packet {
    bool is_lost;      /* it cannot be sent, so its descriptors are only completed */
    bool is_segmented; /* `bytes` has the headers, and the payload of one segment at a time */
    bool is_tagged;
    uint8_t options;   /* from its first descriptor */
    uint16_t tag;      /* for a VLAN */
    uint32_t segments; /* how many have been sent */
    uint32_t size;     /* it stops at one byte more than a frame can have */
    uint8_t bytes[ETHERNET_MAX_FRAME + 1];
};

struct e1000 {
    struct device device;
    struct pci_function function;
    struct cable cable;
    uint16_t eeprom[E1000_EEPROM_WORDS];
    struct e1000_state state;
    uint32_t gathered; /* how many bytes of the transmit ring's first descriptor have been taken */
    struct e1000_packet packet;
};

extern const struct device_type e1000_type;

#define E1000_SAVED_SIZE BOARD_PIECE_SIZE(sizeof(struct e1000_state))

/* The BAR in memory may need as much again to be aligned. */
#define E1000_BAR_ROOM (2 * E1000_MEMORY_SIZE)

/* e1000.c */

/* Adds causes, and makes the interrupt line follow ICR and IMS. */
void e1000_interrupt(struct e1000 *card, uint32_t causes);

/* Stops both rings until the driver resets the card. `reason` is a literal. */
void e1000_break(struct e1000 *card, const char *reason);

/* Does a bounded piece of sending and receiving, and has the rest done soon. */
void e1000_serve(struct e1000 *card);

static inline uint32_t e1000_ring_size(const struct e1000_ring *ring)
{
    return ring->length / E1000_DESCRIPTOR_SIZE;
}

/* The guest-physical address of the descriptor at the head. */
static inline uint64_t e1000_ring_head(const struct e1000_ring *ring)
{
    return ((uint64_t)ring->base_high << 32 | ring->base_low) +
           (uint64_t)ring->head * E1000_DESCRIPTOR_SIZE;
}

static inline void e1000_ring_advance(struct e1000_ring *ring)
{
    ring->head = ring->head + 1 < e1000_ring_size(ring) ? ring->head + 1 : 0;
}

/* registers.c. An offset is a multiple of 4. */
uint32_t e1000_read(struct e1000 *card, uint32_t offset);
void e1000_write(struct e1000 *card, uint32_t offset, uint32_t value);

/* Resets all but the PHY and the PCI header, as CTRL.RST does. */
void e1000_reset(struct e1000 *card);

/* Clears the bits that no register has, after the state was loaded from a snapshot. */
void e1000_trim_registers(struct e1000 *card);

/* eeprom.c */
void e1000_eeprom_init(struct e1000 *card, const uint8_t address[ETHERNET_ADDRESS_SIZE]);
void e1000_write_eecd(struct e1000 *card, uint32_t value);
void e1000_write_eerd(struct e1000 *card, uint32_t value);

/* phy.c */
void e1000_phy_reset(struct e1000 *card);
void e1000_write_mdic(struct e1000 *card, uint32_t value);

/* receive.c and transmit.c. Each does a bounded piece, and returns whether there is more. */
bool e1000_receive(struct e1000 *card);
bool e1000_transmit(struct e1000 *card);

/* Receives a frame that the PHY has looped back. It is lost if there are no buffers for it. */
void e1000_receive_own(struct e1000 *card, const struct net_frame *frame);

/* statistics.c. A size is that of the frame on the wire, with its CRC. */
void e1000_count_arrival(struct e1000 *card, const uint8_t *destination, uint32_t size,
                         bool is_accepted);
void e1000_count_departure(struct e1000 *card, const uint8_t *destination, uint32_t size);
void e1000_count(struct e1000 *card, enum e1000_counter counter);
uint32_t e1000_read_counter(struct e1000 *card, unsigned counter);
