/* Lays out a partition's RAM, and has the hypervisor back it. */
#include "guest-loader/partition/ram.h"

#include "guest-loader/runtime/hypercall.h"

struct ram ram_of(const struct config_partition *config)
{
    return ram_lay_out(config->memory, RAM_OPTIONS_OF(config));
}

uint64_t ram_needed(const struct config_partition *config)
{
    struct ram ram = ram_of(config);

    return ram_size(&ram);
}

int64_t ram_add_piece(uint32_t id, struct ram *left, struct claim *claim)
{
    struct ram_bank *bank = left->banks;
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
