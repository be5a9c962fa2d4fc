/* `config`: chooses the definitions that make a sound ephor.conf. sandbox/status words them. */
#include "config/reserve.h"
#include "guest-loader/partition/order.h"
#include "guest-loader/runtime/wait.h"
#include "guest-loader/shell/commands.h"
#include "guest-loader/shell/status.h"
#include "guest-loader/system/system.h"

/*
 * The shell lets a stopped partition name another's disk, exclusive CPUs or reserved time, and a
 * file does not. So a stopped one gives way to one that runs, or that is in the file already.
 */
static bool fits_file(const struct partition *partition, struct config_error *error)
{
    struct reserve_tally tally = {0};
    bool is_earlier = true;

    if (!partition_is_at_rest(partition))
        return true;
    for (const struct partition *other = partition_list; other; other = other->next) {
        is_earlier &= other != partition;
        if (!other->is_named || (!is_earlier && partition_is_at_rest(other)))
            continue;
        if (!config_partition_check_beside(&partition->config, &other->config, error))
            return false;
        reserve_count(&tally, &other->config.schedule);
    }
    return reserve_check(&tally, &partition->config.schedule, error);
}

static bool is_in_file(const char *name)
{
    const struct partition *partition = partition_named(name);

    return partition && partition->is_named;
}

/* A bit for each reference that leads to no section of the file. */
static uint32_t find_absent(const struct config_reference *references, unsigned count)
{
    uint32_t absent = 0;

    for (unsigned i = 0; i < count; i++)
        absent |= (uint32_t)!is_in_file(references[i].name) << i;
    return absent;
}

static void add_system(struct status_exchange *facts, const struct partition *only)
{
    facts->section.is_whole = !only;
    facts->section.console_is_absent = system_config.console && !is_in_file(system_config.console);
    status_take_system(&system_config);
    status_begin(STATUS_CONFIG);
}

static void add_partition(struct status_exchange *facts, const struct partition *partition,
                          const char *problem)
{
    const struct config_partition *config = &partition->config;

    status_take_definition(config);
    facts->section.problem = problem ? status_text(problem) : NULL;
    facts->section.absent_links = find_absent(config->links, config->link_count);
    facts->section.absent_after = find_absent(config->after, config->after_count);
    status_add(STATUS_PARTITION);
}

void command_config(const struct call *call)
{
    struct status_exchange *facts = status_open(call->option);
    struct partition *only = call->partition;
    struct config_error error;

    if (only)
        order_mark_named(&only->config, true);
    for (struct partition *partition = partition_list; partition; partition = partition->next)
        partition->is_named |= !only || partition == only;
    for (struct partition *partition = partition_list; partition; partition = partition->next) {
        partition->is_left_out = partition->is_named && !fits_file(partition, &error);
        partition->is_named &= !partition->is_left_out;
        wait_keep_up();
    }
    add_system(facts, only);
    for (struct partition *partition = partition_list; partition; partition = partition->next) {
        if (partition->is_named || (partition->is_left_out && !fits_file(partition, &error)))
            add_partition(facts, partition, partition->is_named ? NULL : error.text);
    }
    status_end();
}
