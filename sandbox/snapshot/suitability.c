/* Compares a snapshot with a partition's definition, and with this machine's CPU. */
#include "sandbox/snapshot/suitability.h"

#include "lib/units.h"
#include "sandbox/cpu/allowed.h"
#include "sandbox/cpu/features.h"
#include "sandbox/snapshot/problem.h"
#include "sandbox/snapshot/save.h"

/*
 * Two measurements of one TSC's rate differ by less than one part in SAME_RATE. A CPU that can
 * scale does so for far less, since that costs nothing, and a guest's time of day would drift.
 */
#define SAME_RATE        200
#define SAME_SCALED_RATE 4000

static bool is_same_count(const char *what, uint32_t now, uint32_t then)
{
    return now == then || problem_set("it has %u %s, and the snapshot %u", now, what, then);
}

static bool check_shape(const struct config_partition *config, const struct snapshot_shape *then)
{
    static const char *const keys[] = {"paravirt", "test-device", "firmware", "entropy",  "balloon",
                                       "display",  "firmware",    "firmware", "watchdog", "vsock"};
    struct snapshot_shape now = save_shape(config);

    if (now.memory != then->memory)
        return problem_set("it has %s of memory, and the snapshot %s", units_size(now.memory).text,
                           units_size(then->memory).text);
    if (!is_same_count("vCPUs", now.vcpus, then->vcpus) ||
        !is_same_count("disks", now.disks, then->disks) ||
        !is_same_count("network cards", now.nets, then->nets))
        return false;
    for (unsigned bit = 0; bit < ARRAY_SIZE(keys); bit++) {
        if ((now.flags ^ then->flags) & BIT(bit))
            return problem_set("its \"%s\" is not as in the snapshot", keys[bit]);
    }
    return now.flags == then->flags ||
           problem_set("the snapshot has a device unknown to this Ephor");
}

static bool has_other_rate(const struct snapshot_exchange *exchange, uint64_t tsc_hz)
{
    return max_u64(exchange->tsc_hz, tsc_hz) - min_u64(exchange->tsc_hz, tsc_hz) >
           exchange->tsc_hz / (exchange->scales_tsc ? SAME_SCALED_RATE : SAME_RATE);
}

static bool check_cpu(const struct snapshot_exchange *exchange, const struct contents *contents)
{
    struct ephor_cpuid offered;
    struct config_error error;

    allowed_offer(&offered, &exchange->machine);
    if (!features_check(&contents->cpuid, &offered, &error))
        return problem_set("%s", error.text);
    if (features_promise_tsc_rate(&contents->cpuid) && exchange->other_tsc_hz &&
        !exchange->scales_tsc)
        return problem_set(
            "it was promised a TSC of %lu kHz for good, and this machine's has %lu kHz",
            contents->clocks.tsc_hz / 1000, exchange->tsc_hz / 1000);
    return true;
}

bool suitability_check(struct snapshot_exchange *exchange, const struct contents *contents)
{
    uint64_t tsc_hz = contents->clocks.tsc_hz;

    exchange->other_tsc_hz = has_other_rate(exchange, tsc_hz) ? tsc_hz : 0;
    return check_shape(&exchange->config, &contents->head.shape) && check_cpu(exchange, contents);
}
