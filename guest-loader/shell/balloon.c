/* `balloon`. */
#include "guest-loader/config/reader.h"
#include "guest-loader/model/board.h"
#include "guest-loader/runtime/claim.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/shell/commands.h"
#include "lib/units.h"

/* The partition's memory as the hypervisor counts it, not as the guest reports it. */
static uint64_t memory_kept(const struct partition *partition)
{
    return ram_usable(&partition->ram, partition->config.memory,
                      hypercall_partition_status(partition->id).memory);
}

static bool check_size(const struct partition *partition, uint64_t memory)
{
    const struct config_partition *config = &partition->config;
    uint64_t kept = memory_kept(partition);
    uint64_t available = max_u64(hypercall_free_memory(), CLAIM_MARGIN) - CLAIM_MARGIN;

    if (memory > config->memory)
        return command_fail("%s cannot grow beyond its memory of %s", config->name,
                            units_size(config->memory).text);
    if (memory > kept + available)
        return command_fail(
            "not enough memory on this machine: %s needs %s more, and %s is free for it",
            config->name, units_size(memory - kept).text, units_size(available).text);
    return true;
}

void command_balloon(const struct call *call)
{
    struct partition *partition = call->partition;
    const struct config_partition *config = &partition->config;
    struct config_error error;
    uint64_t memory;

    if (!reader_size(&memory, call->words[0], &error))
        command_fail("%s", error.text);
    else if (!config_partition_has(config, config->balloon))
        command_fail("%s has no balloon; \"balloon = yes\" gives it one", config->name);
    else if (config->pci_count)
        command_fail("%s keeps all its memory, since a real device may use it", config->name);
    else if (partition->state != PARTITION_RUNNING)
        command_fail("%s is not running", config->name);
    else if (check_size(partition, memory))
        board_set_balloon(partition->board, config->memory - memory);
}
