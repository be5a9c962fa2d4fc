/* The blocks of a DMAR and an IVRS with what real machines have and QEMU lacks. */
#pragma once

#include <stdint.h>

#define LE16(n) (uint8_t)(n), (uint8_t)((n) >> 8)
#define LE32(n) LE16((n)&0xffff), LE16((n) >> 16)
#define LE64(n) LE32((uint64_t)(n)&0xffffffff), LE32((uint64_t)(n) >> 32)

/* 00:1c.0 leads to the buses 2 to 4. */
static inline uint32_t sample_buses(uint16_t requester)
{
    return requester == 0x00e0 ? 0x040200 : UINT32_MAX;
}

/* clang-format off */
static const uint8_t sample_dmar[] = {
    [37] = 1, [47] = 0,
    /* A unit above 4 GiB, of two pages: for 00:02.0, a bridge, and an I/O APIC. */
    LE16(0), LE16(40), 0, 1, LE16(0), LE64(0x4fed90000),
    1, 8, 0, 0, 0, 0, 0x02, 0,
    2, 8, 0, 0, 0, 0, 0x1c, 0,
    3, 8, 0, 0, 2, 0xf0, 0x1f, 0,
    /* A block of a later revision. */
    LE16(9), LE16(8), LE32(0),
    /* Memory for 00.1 below the bridge, and for a device below one that is absent. */
    LE16(1), LE16(44), LE32(0), LE64(0x7b000000), LE64(0x7b001fff),
    1, 10, 0, 0, 0, 0, 0x1c, 0, 0, 1,
    1, 10, 0, 0, 0, 0, 0x1d, 0, 0, 0,
    /* An empty range. */
    LE16(1), LE16(32), LE32(0), LE64(0), LE64(0),
    1, 8, 0, 0, 0, 0, 0x14, 0,
};

static const uint8_t sample_ivrs[] = {
    [47] = 0,
    /* One unit in two formats, of which the older knows less. */
    0x10, 0xb0, LE16(28), LE32(0), LE64(0xfd200000), LE64(0),
    0x02, LE16(0x0008), 0,
    0x40, 0x0b, LE16(92), LE32(0), LE64(0xfd200000), LE64(0), LE64(0), LE64(0),
    0x03, LE16(0x0008), 0, 0x04, LE16(0x00ff), 0,
    0x43, LE16(0x0300), 0, 0, LE16(0x00a4), 0, 0x04, LE16(0x03ff), 0,
    0xf0, LE16(0x00a5), 0, LE64(0), LE64(0), 2, 2, 'I', 'D',
    0x48, LE16(0), 0xd7, 33, LE16(0x00a0), 1,
    /* Memory for a range of devices, which does not end on a page. */
    0x22, 1, LE16(32), LE16(0x0010), LE16(0x0017), LE64(0), LE64(0x9d000000), LE64(0x1800),
};
/* clang-format on */
