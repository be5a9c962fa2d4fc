/* The request of the CPU sandbox (sandbox/api/cpu.h). */
#include "lib/format.h"
#include "sandbox/api/cpu.h"
#include "sandbox/cpu/allowed.h"
#include "sandbox/cpu/features.h"
#include "sandbox/cpu/probe.h"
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

uint32_t program_serve(unsigned request, void *data)
{
    struct cpu_exchange *exchange = data;
    struct config_error error;

    (void)request;
    if (offer(exchange, &error))
        return true;
    format(exchange->problem, sizeof(exchange->problem), "%s", error.text);
    return false;
}
