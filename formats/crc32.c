/* The CRC-32 of gzip and of GPT. */
#include "formats/crc32.h"

#define POLYNOMIAL 0xedb88320

static uint32_t table[UINT8_MAX + 1];

static void fill_table(void)
{
    for (uint32_t byte = 0; byte <= UINT8_MAX; byte++) {
        uint32_t remainder = byte;

        for (unsigned bit = 0; bit < 8; bit++)
            remainder = remainder >> 1 ^ (remainder & 1 ? POLYNOMIAL : 0);
        table[byte] = remainder;
    }
}

uint32_t crc32_add(uint32_t crc, const void *data, size_t size)
{
    const uint8_t *bytes = data;
    uint32_t remainder = ~crc;

    if (!table[UINT8_MAX])
        fill_table();
    for (size_t i = 0; i < size; i++)
        remainder = remainder >> 8 ^ table[(uint8_t)remainder ^ bytes[i]];
    return ~remainder;
}
