/* Lays out a partition's RAM, and has the hypervisor back it. */
#include "guest-loader/partition/ram.h"

#include "guest-loader/partition/partition.h"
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

/* Until one does, long calls delay nobody, and save most of the exits of a machine's start. */
static bool any_guest_runs(void)
{
    for (const struct partition *partition = partition_list; partition;
         partition = partition->next) {
        if (partition->state == PARTITION_RUNNING)
            return true;
    }
    return false;
}

int64_t ram_add_piece(uint32_t id, struct ram *left, struct claim *claim)
{
    struct ram_bank *bank = left->banks;
    int64_t added;

    while (bank->size == 0)
        bank++;
    added =
        control_memory_add(id, bank->address, bank->size, any_guest_runs() ? 0 : EPHOR_MAX_ADD_US);
    if (added < 0)
        return added;
    bank->address += added;
    bank->size -= added;
    claim_use(claim, added);
    return 0;
}
