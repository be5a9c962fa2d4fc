/* The requests of the CPU sandbox (sandbox/api/cpu.h). */
#include "lib/format.h"
#include "sandbox/api/cpu.h"
#include "sandbox/cpu/allowed.h"
#include "sandbox/cpu/controls.h"
#include "sandbox/cpu/defences.h"
#include "sandbox/cpu/features.h"
#include "sandbox/cpu/probe.h"
#include "sandbox/cpu/topology.h"
#include "sandbox/runtime/program.h"

#define CPUID_1_ECX_CX16 (1U << 13)

static bool offer(struct cpu_exchange *exchange, struct config_error *error)
{
    uint32_t *features = &exchange->table.basic[1].ecx;

    allowed_offer(&exchange->table, &exchange->machine);
    /*
     * Hide a broken CMPXCHG16B only for `host`: a baseline that includes the instruction promises
     * it.
     */
    if (exchange->baseline == CONFIG_FEATURES_HOST && (*features & CPUID_1_ECX_CX16) &&
        !probe_cmpxchg16b())
        *features &= ~CPUID_1_ECX_CX16;
    return features_limit(&exchange->table, exchange->baseline, exchange->ram_end, error);
}

static void defend(struct cpu_exchange *exchange)
{
    static struct defences chosen;

    defences_choose(&chosen, &exchange->machine, exchange->mitigations);
    silicon_correct(&exchange->machine);
    exchange->controls = controls_announced(&exchange->machine);
    exchange->defences = chosen.bits;
    exchange->spec_ctrl = chosen.spec_ctrl;
    format(exchange->in_use, sizeof(exchange->in_use), "%s", chosen.in_use);
    format(exchange->problem, sizeof(exchange->problem), "%s", chosen.warning);
}

uint32_t program_serve(unsigned request, void *data)
{
    struct cpu_exchange *exchange = data;
    struct config_error error;

    if (request == CPU_DEFEND) {
        defend(exchange);
        return true;
    }
    if (offer(exchange, &error)) {
        exchange->controls = controls_announced(&exchange->table);
        topology_describe(&exchange->table, exchange->vcpus, exchange->paravirt);
        return true;
    }
    format(exchange->problem, sizeof(exchange->problem), "%s", error.text);
    return false;
}
