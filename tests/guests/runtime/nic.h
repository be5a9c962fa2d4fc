/* A small driver for the 82540EM. Like virtio.h, it also runs on the host. */
#pragma once

#include "lib/e1000_bits.h"
#include "lib/ethernet.h"
#include "tests/guests/runtime/pci.h"

#define NIC_RING   32 /* descriptors in each */
#define NIC_BUFFER 2048

#define NIC_RCTL (E1000_RCTL_EN | E1000_RCTL_BAM | E1000_RCTL_SECRC)

struct nic_memory {
    volatile struct e1000_receive_descriptor receiving[NIC_RING];
    volatile struct e1000_transmit_descriptor sending[NIC_RING];
    uint8_t buffers[NIC_RING][NIC_BUFFER];
};

struct nic {
    unsigned slot;
    struct io_place registers;
    struct nic_memory *memory;
    unsigned next_to_receive;
    unsigned next_to_send;
    uint8_t address[ETHERNET_ADDRESS_SIZE];
};

static inline uint32_t nic_read(const struct nic *nic, unsigned offset)
{
    return io_read(nic->registers, offset, sizeof(uint32_t));
}

static inline void nic_write(const struct nic *nic, unsigned offset, uint32_t value)
{
    io_write(nic->registers, offset, sizeof(uint32_t), value);
}

/* Resets the first such card, and starts it with NIC_RCTL. Zero the struct at first. */
bool nic_open(struct nic *nic);

/* A word of the EEPROM, by EERD or by the Microwire pins. */
uint16_t nic_read_eerd(const struct nic *nic, unsigned word);
uint16_t nic_read_microwire(const struct nic *nic, unsigned word);

/* Queues a descriptor of any kind, and sets its RS bit. */
void nic_offer(struct nic *nic, const void *descriptor);

/* Moves the tail past what was queued, and waits until the card is done with it. */
void nic_flush(struct nic *nic);

/* Sends a frame, which must be in RAM, with one legacy descriptor. */
void nic_send(struct nic *nic, const void *frame, uint32_t size);

/*
 * Copies the next frame out of its buffers, and gives those back. Returns its last descriptor, with
 * the length of the whole; or one with a length of 0.
 */
struct e1000_receive_descriptor nic_receive(struct nic *nic, uint8_t *frame);
