/* The PC/AT's description of itself in the CMOS memory, with QEMU's additions for more RAM. */
#include "device-model/pc/cmos_setup.h"

#include "board/ram.h"

#define BASE_MEMORY   (640 * KIB)
#define LARGE_UNIT    (64 * KIB)
#define EQUIPMENT_FPU 0x02 /* the other bits mean a VGA or no display, and no floppy drive */

/* A number that is too large for the field fills it. */
static void put(uint8_t *field, unsigned size, uint64_t value)
{
    value = min_u64(value, byte_mask(size));
    for (unsigned i = 0; i < size; i++)
        field[i] = (uint8_t)(value >> 8 * i);
}

static uint64_t above(uint64_t size, uint64_t start)
{
    return size - min_u64(size, start);
}

void cmos_setup_write(uint8_t registers[CMOS_SIZE], uint64_t memory)
{
    uint64_t low = min_u64(memory, RAM_HOLE_START);
    uint16_t sum = 0;

    registers[CMOS_EQUIPMENT] = EQUIPMENT_FPU;
    put(&registers[CMOS_BASE_MEMORY], 2, BASE_MEMORY / KIB);
    put(&registers[CMOS_EXTENDED_MEMORY], 2, above(low, MIB) / KIB);
    put(&registers[CMOS_EXTENDED_FOUND], 2, above(low, MIB) / KIB);
    put(&registers[CMOS_MEMORY_FROM_16M], 2, above(low, 16 * MIB) / LARGE_UNIT);
    put(&registers[CMOS_MEMORY_FROM_4G], 3, (memory - low) / LARGE_UNIT);
    for (unsigned index = CMOS_FIRST_SUMMED; index < CMOS_CHECKSUM; index++)
        sum += registers[index];
    put(&registers[CMOS_CHECKSUM], 2, __builtin_bswap16(sum));
}
