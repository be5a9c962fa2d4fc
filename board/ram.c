/* Where a partition's RAM lies. */
#include "board/ram.h"

#include "board/chipset.h"
#include "board/firmware_data.h"

static uint64_t data_end(struct ram_options options)
{
    if (options.has_bios)
        return options.has_option_roms ? OPTION_ROMS_END : FIRMWARE_DATA_REST;
    if (options.has_u_boot)
        return U_BOOT_DATA_END;
    return options.has_uefi ? UEFI_DATA_END : FIRMWARE_DATA;
}

static uint64_t rom_bank_size(struct ram_options options)
{
    if (options.has_bios)
        return RAM_ROM_SIZE;
    if (options.has_u_boot)
        return RAM_U_BOOT_SIZE;
    return options.has_uefi ? OVMF_SIZE - VARIABLE_STORE_SIZE : 0;
}

struct ram ram_lay_out(uint64_t memory, struct ram_options options)
{
    uint64_t low = min_u64(memory, RAM_HOLE_START);
    uint64_t rom_size = rom_bank_size(options);
    struct ram ram = {{
        [RAM_LOW_BANK] = {0, low},
        [RAM_HIGH_BANK] = {RAM_HOLE_END, memory - low},
        [RAM_ROM_BANK] = {RAM_HOLE_END - rom_size, rom_size},
        [RAM_DATA_BANK] = {FIRMWARE_DATA, data_end(options) - FIRMWARE_DATA},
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
