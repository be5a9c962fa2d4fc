/* The loader's side of the CPU sandbox. */
#include "guest-loader/partition/features.h"

#include "config/text.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/sandbox/sandbox.h"
#include "lib/format.h"
#include "sandbox/api/cpu.h"

extern const struct sandbox_program cpu_program;

static const struct sandbox_kind kind = {
    .name = "choice of CPU features",
    .program = &cpu_program,
    .exchange_size = sizeof(struct cpu_exchange),
    .patience_ms = 1000,
    .never_yields = true,
};

/* Returns NULL, or what went wrong. */
static const char *ask(struct cpu_exchange *exchange, enum cpu_request request)
{
    struct sandbox box = {0};
    int64_t reply = 0;

    if (sandbox_open(&box, &kind)) {
        *(struct cpu_exchange *)box.exchange = *exchange;
        reply = sandbox_ask(&box, request);
        *exchange = *(struct cpu_exchange *)box.exchange;
    }
    if (box.failure[0])
        format(exchange->problem, sizeof(exchange->problem), "%s", box.failure);
    sandbox_close(&box);
    return reply > 0 ? NULL
                     : sandbox_clean_text(exchange->problem, sizeof(exchange->problem), false);
}

bool features_are_defended;

/* No guest has run yet, and the sandbox gets only what the CPU says, so its choice can be trusted.
 */
void features_defend(bool enable)
{
    struct cpu_exchange exchange = {.mitigations = enable};
    const char *problem;

    EXPECT(control_cpuid_get(EPHOR_LOADER_ID, &exchange.machine));
    problem = ask(&exchange, CPU_DEFEND);
    features_are_defended = enable;
    if (!problem)
        EXPECT(control_set_mitigations(exchange.defences, exchange.spec_ctrl, exchange.controls));
    journal_say("mitigations: %s", problem ? problem : exchange.in_use);
    if (!problem && exchange.problem[0])
        journal_say("%s", exchange.problem);
}

bool features_give(uint32_t id, const struct config_partition *config, uint64_t ram_end,
                   struct config_error *error)
{
    struct cpu_exchange exchange = {.ram_end = ram_end,
                                    .vcpus = config->vcpus,
                                    .paravirt = config->paravirt,
                                    .baseline = config->cpu_features};
    int64_t instruction = control_cpuid_get(id, &exchange.machine);
    const char *problem = ask(&exchange, CPU_OFFER);

    if (problem)
        return text_fail(error, "cpu-features = %s: %s",
                         config_cpu_features_name(config->cpu_features), problem);
    EXPECT(control_cpuid_set(id, &exchange.table, (uint64_t)instruction, exchange.controls));
    return true;
}
