/* Fits a partition's schedule to the machine's CPUs. The hypervisor does the scheduling. */
#include "guest-loader/partition/schedule.h"

#include "config/reserve.h"
#include "config/text.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/partition/partition.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"
#include "lib/cpuset.h"

/* A stopped partition holds no reservation, and is checked again when it starts. */
static bool check_reservation(const struct config_partition *config, struct config_error *error)
{
    struct reserve_tally tally = {0};

    for (const struct partition *other = partition_list; other; other = other->next) {
        if (!partition_is_at_rest(other) && !config_same_word(other->config.name, config->name))
            reserve_count(&tally, &other->config.schedule);
    }
    return reserve_check(&tally, &config->schedule, error);
}

bool schedule_check(const struct config_partition *config, struct config_error *error)
{
    unsigned missing = cpuset_next(&config->schedule.cpus, machine->cpu_count);

    if (missing == EPHOR_MAX_CPUS || !config_partition_is_pinned(config))
        return !config->schedule.budget_us || check_reservation(config, error);
    if (machine->cpu_count == 1)
        return text_fail(error, "CPU %u does not exist: this machine has only CPU 0", missing);
    return text_fail(error, "CPU %u does not exist: this machine has CPUs 0-%u", missing,
                     machine->cpu_count - 1);
}

bool schedule_apply(uint32_t id, const struct config_partition *config, struct config_error *error)
{
    struct ephor_schedule schedule = config->schedule;
    int64_t result;

    /* Without the key `cpus`, the set also has all the CPUs that this machine lacks. */
    schedule.cpus = (struct ephor_cpuset){0};
    for (unsigned cpu = 0; cpu < machine->cpu_count; cpu++) {
        if (cpuset_has(&config->schedule.cpus, cpu))
            cpuset_add(&schedule.cpus, cpu);
    }
    result = control_partition_schedule(id, &schedule);
    if (result > 0)
        journal_say("%s: with both threads of a core of this CPU, it can sample the loader's work",
                    config->name);
    return result >= 0 || text_fail(error, "%s", hypercall_error_text(result));
}
