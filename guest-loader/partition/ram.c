/* Lays out a partition's RAM, and has the hypervisor back it. */
#include "guest-loader/partition/ram.h"

#include "board/chipset.h"
#include "guest-loader/runtime/hypercall.h"

struct ram ram_lay_out(struct firmware *firmware, const struct config_partition *config)
{
    struct ram ram = {0};

    if (config->seabios)
        firmware_build_for_bios(firmware, config->memory, config->vcpus);
    else
        firmware_build(firmware, config->memory, config->vcpus);
    for (unsigned i = 0; i < FIRMWARE_BANKS; i++)
        ram.banks[i] = firmware->banks[i];
    if (config->test_device)
        ram.banks[FIRMWARE_BANKS] =
            (struct firmware_bank){TEST_DEVICE_MEMORY, TEST_DEVICE_MEMORY_SIZE};
    return ram;
}

uint64_t ram_size(const struct ram *ram)
{
    uint64_t size = 0;

    for (size_t i = 0; i < ARRAY_SIZE(ram->banks); i++)
        size += ram->banks[i].size;
    return size;
}

uint64_t ram_end(const struct ram *ram)
{
    const struct firmware_bank *high = &ram->banks[FIRMWARE_HIGH_BANK];

    return high->address + high->size;
}

int64_t ram_add_piece(uint32_t id, struct ram *left, struct claim *claim)
{
    struct firmware_bank *bank = left->banks;
    int64_t added;

    while (bank->size == 0)
        bank++;
    added = control_memory_add(id, bank->address, bank->size);
    if (added < 0)
        return added;
    bank->address += added;
    bank->size -= added;
    claim_use(claim, added);
    return 0;
}
