/* The CRC-64 of xz. */
#include "formats/unpack/crc64.h"

#define POLYNOMIAL 0xc96c5795d7870f42

static uint64_t table[UINT8_MAX + 1];

static void fill_table(void)
{
    for (uint64_t byte = 0; byte <= UINT8_MAX; byte++) {
        uint64_t remainder = byte;

        for (unsigned bit = 0; bit < 8; bit++)
            remainder = remainder >> 1 ^ (remainder & 1 ? POLYNOMIAL : 0);
        table[byte] = remainder;
    }
}

uint64_t crc64_add(uint64_t crc, const void *data, size_t size)
{
    const uint8_t *bytes = data;
    uint64_t remainder = ~crc;

    if (!table[UINT8_MAX])
        fill_table();
    for (size_t i = 0; i < size; i++)
        remainder = remainder >> 8 ^ table[(uint8_t)remainder ^ bytes[i]];
    return ~remainder;
}
