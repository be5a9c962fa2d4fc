/* Where a partition's RAM lies. */
#include "board/ram.h"

#include "board/chipset.h"

/* Both ends of the hole are aligned for the largest nested pages. */
#define HOLE_START (3 * GIB)
#define HOLE_END   (4 * GIB)

struct ram ram_lay_out(uint64_t memory, bool has_bios, bool has_test_device)
{
    uint64_t low = min_u64(memory, HOLE_START);

    return (struct ram){{
        [RAM_LOW_BANK] = {0, low},
        [RAM_HIGH_BANK] = {HOLE_END, memory - low},
        [RAM_ROM_BANK] = {HOLE_END - RAM_ROM_SIZE, has_bios ? RAM_ROM_SIZE : 0},
        [RAM_TEST_DEVICE_BANK] = {TEST_DEVICE_MEMORY,
                                  has_test_device ? TEST_DEVICE_MEMORY_SIZE : 0},
    }};
}

uint64_t ram_size(const struct ram *ram)
{
    uint64_t size = 0;

    for (size_t i = 0; i < RAM_BANKS; i++)
        size += ram->banks[i].size;
    return size;
}

uint64_t ram_end(const struct ram *ram)
{
    return ram->banks[RAM_HIGH_BANK].address + ram->banks[RAM_HIGH_BANK].size;
}
