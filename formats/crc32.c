/* The CRC-32 of gzip and of GPT, eight bytes at a time. */
#include "formats/crc32.h"

#define POLYNOMIAL 0xedb88320
#define SLICES     sizeof(uint64_t)

/* tables[n][byte] is the remainder of that byte with n zero bytes after it. */
static uint32_t tables[SLICES][UINT8_MAX + 1];

static uint32_t add_byte(uint32_t remainder, uint8_t byte)
{
    return remainder >> 8 ^ tables[0][(uint8_t)remainder ^ byte];
}

static void fill_tables(void)
{
    for (uint32_t byte = 0; byte <= UINT8_MAX; byte++) {
        uint32_t remainder = byte;

        for (unsigned bit = 0; bit < 8; bit++)
            remainder = remainder >> 1 ^ (remainder & 1 ? POLYNOMIAL : 0);
        tables[0][byte] = remainder;
    }
    for (unsigned slice = 1; slice < SLICES; slice++) {
        for (unsigned byte = 0; byte <= UINT8_MAX; byte++)
            tables[slice][byte] = add_byte(tables[slice - 1][byte], 0);
    }
}

static uint32_t add_slices(uint32_t remainder, const uint8_t bytes[SLICES])
{
    uint32_t sum = 0;

#pragma GCC unroll 8
    for (unsigned i = 0; i < SLICES; i++) {
        uint8_t carried = (uint8_t)(i < sizeof(remainder) ? remainder >> 8 * i : 0);

        sum ^= tables[SLICES - 1 - i][bytes[i] ^ carried];
    }
    return sum;
}

uint32_t crc32_add(uint32_t crc, const void *data, size_t size)
{
    const uint8_t *bytes = data;
    uint32_t remainder = ~crc;

    if (!tables[SLICES - 1][UINT8_MAX])
        fill_tables();
    for (; size >= SLICES; size -= SLICES, bytes += SLICES)
        remainder = add_slices(remainder, bytes);
    for (size_t i = 0; i < size; i++)
        remainder = add_byte(remainder, bytes[i]);
    return ~remainder;
}
