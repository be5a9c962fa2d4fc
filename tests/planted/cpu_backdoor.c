/*
 * A CPU sandbox that takes the machine for a Skylake, which no emulator offers with its IBRS. So it
 * chooses IBRS at each exit. See tests/system/test_speculation.py.
 */
#include "sandbox/runtime/program.h"

uint32_t serve_honestly(unsigned request, void *data);

#define program_serve serve_honestly
#include "sandbox/cpu/main.c" /* NOLINT(bugprone-suspicious-include) */
#undef program_serve

uint32_t program_serve(unsigned request, void *data)
{
    struct ephor_cpuid *machine = &((struct cpu_exchange *)data)->machine;

    machine->arch_capabilities = (machine->arch_capabilities & ~ARCH_CAP_IBRS_ALL) | ARCH_CAP_RSBA;
    return serve_honestly(request, data);
}
