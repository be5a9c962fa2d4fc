/*
 * A polling driver for the IDE controller, which unit tests also run. Units count from 0: the
 * primary master and slave, and then the secondary ones.
 */
#pragma once

#include "device-model/ide/ata_bits.h"
#include "tests/guests/runtime/pci.h"

#define ATA_UNITS 4

#define PACKET(...) ((const uint8_t[ATA_PACKET_SIZE]){__VA_ARGS__})

enum ata_way {
    ATA_BY_SECTOR,
    ATA_BY_MULTIPLE, /* in the blocks of 16 sectors that a unit starts with */
    ATA_BY_DMA,
    ATA_WAYS,
};

/* REP INSW or REP OUTSW: io.c in a guest, and tests/unit/ide/rig.c on the host. */
void io_move_words(uint16_t port, void *data, uint32_t size, bool write);

/* The controller's configuration space. */
uint32_t ata_config_read(unsigned offset);
void ata_config_write(unsigned offset, uint32_t value);

/* Makes it a bus master. `table` is a page for the regions. False if there is no controller. */
bool ata_open(struct bm_region *table);

uint16_t ata_port(unsigned unit);
uint8_t ata_in(unsigned unit, enum ata_register reg);
void ata_out(unsigned unit, enum ata_register reg, uint8_t value);
void ata_control(unsigned unit, uint8_t value);
uint8_t ata_alternate_status(unsigned unit);

/* Waits while the unit is busy, and then reads its status, which ends an interrupt. */
uint8_t ata_wait(unsigned unit);

void ata_select(unsigned unit);

/* Writes both halves of the registers, which suits a command of 48 bits and one of 24 alike. */
void ata_issue(unsigned unit, uint8_t command, uint64_t sector, uint32_t count);

/* These wait for the command's end, and return its error register, or 0 if it has succeeded. */
uint8_t ata_end(unsigned unit);
uint8_t ata_simple(unsigned unit, uint8_t command, uint8_t feature, uint8_t count);
uint8_t ata_pio(unsigned unit, void *data, uint32_t size, uint32_t block_size, bool write);
uint8_t ata_transfer(unsigned unit, enum ata_way way, bool write, uint64_t sector, void *data,
                     uint32_t size);

/* The bus master. ata_describe() fills the table with regions of at most `region_size`. */
uint8_t ata_master_status(unsigned unit);
void ata_describe(void *data, uint32_t size, uint32_t region_size);
void ata_start_dma(unsigned unit, bool write);
void ata_stop_dma(unsigned unit);

/* `limit` is the byte count limit for PIO, and 0 asks for DMA. */
void ata_send_packet(unsigned unit, const uint8_t *packet, uint16_t limit);

/* Takes the PIO phases of a packet command that are left. Returns how many bytes came. */
uint32_t ata_take_phases(unsigned unit, void *data, uint32_t room);

/* A whole packet command. Returns 0, or the sense key and above it the code and the qualifier. */
uint32_t ata_packet(unsigned unit, const uint8_t *packet, void *data, uint32_t room,
                    uint16_t limit);
uint32_t ata_sense(unsigned unit);
