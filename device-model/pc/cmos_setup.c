/* The PC/AT's description of itself in the CMOS memory, with QEMU's additions for more RAM. */
#include "device-model/pc/cmos_setup.h"

#include "board/ram.h"

#define BASE_MEMORY   (640 * KIB)
#define LARGE_UNIT    (64 * KIB)
#define EQUIPMENT_FPU 0x02 /* the other bits mean a VGA or no display, and no floppy drive */

/* INT 13h reaches 1024 cylinders, and an IDE disk has 16 heads and 63 sectors on each track. */
#define UNTRANSLATED_SIZE (1024ULL * 16 * 63 * 512)
#define TRANSLATION_BITS  2
#define TRANSLATION_LBA   1U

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

void cmos_setup_write_disks(uint8_t registers[CMOS_SIZE], const struct board_device *devices,
                            unsigned count)
{
    unsigned translations = 0;
    unsigned place = 0;

    for (const struct board_device *device = devices; device < devices + count; device++) {
        if (device->kind == BOARD_IDE_DISK && device->disk.geometry.size > UNTRANSLATED_SIZE)
            translations |= TRANSLATION_LBA << TRANSLATION_BITS * place;
        place += device->kind == BOARD_IDE_DISK || device->kind == BOARD_IDE_CDROM;
    }
    if (place)
        registers[CMOS_DISK_TRANSLATION] = (uint8_t)translations;
}
