/* Where a partition's RAM lies. */
#include "board/ram.h"

#include "board/chipset.h"

/* Both ends of the hole are aligned for the largest nested pages. */
#define HOLE_START (3 * GIB)
#define HOLE_END   (4 * GIB)

struct ram ram_lay_out(uint64_t memory, struct ram_options options)
{
    uint64_t low = min_u64(memory, HOLE_START);
    struct ram ram = {{
        [RAM_LOW_BANK] = {0, low},
        [RAM_HIGH_BANK] = {HOLE_END, memory - low},
        [RAM_ROM_BANK] = {HOLE_END - RAM_ROM_SIZE, options.has_bios ? RAM_ROM_SIZE : 0},
        [RAM_TEST_DEVICE_BANK] = {TEST_DEVICE_MEMORY,
                                  options.has_test_device ? TEST_DEVICE_MEMORY_SIZE : 0},
    }};

    if (options.has_display) {
        ram.banks[RAM_LOW_BANK].size = VGA_WINDOW;
        ram.banks[RAM_UPPER_BANK] = (struct ram_bank){VGA_WINDOW_END, low - VGA_WINDOW_END};
        ram.banks[RAM_VIDEO_BANK] = (struct ram_bank){VIDEO_MEMORY_HOME, VIDEO_MEMORY_SIZE};
    }
    return ram;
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
