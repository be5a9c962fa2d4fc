/* What a BIOS keeps in the CMOS memory, where some kernels look for the size of their RAM. */
#pragma once

#include "board/board.h"

/* Numbers are little-endian, except the checksum. */
enum cmos_setup {
    CMOS_EQUIPMENT = 0x14,
    CMOS_BASE_MEMORY = 0x15,      /* 2 bytes, in KiB */
    CMOS_EXTENDED_MEMORY = 0x17,  /* 2 bytes, in KiB from 1 MiB on */
    CMOS_CHECKSUM = 0x2e,         /* 2 bytes: the sum of those from CMOS_FIRST_SUMMED up to here */
    CMOS_EXTENDED_FOUND = 0x30,   /* as CMOS_EXTENDED_MEMORY */
    CMOS_MEMORY_FROM_16M = 0x34,  /* 2 bytes, in units of 64 KiB, up to the hole below 4 GiB */
    CMOS_DISK_TRANSLATION = 0x39, /* 2 bits for each place on the IDE controller */
    CMOS_MEMORY_FROM_4G = 0x5b,   /* 3 bytes, in the same units */
};

#define CMOS_FIRST_SUMMED 0x10

/* Writes those for a PC with `memory` bytes of RAM, and leaves the other registers as they are. */
void cmos_setup_write(uint8_t registers[CMOS_SIZE], uint64_t memory);

/* Tells SeaBIOS which IDE disks need another geometry than their own. Without any, does nothing. */
void cmos_setup_write_disks(uint8_t registers[CMOS_SIZE], const struct board_device *devices,
                            unsigned count);
