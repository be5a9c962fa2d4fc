/*
 * A configuration sandbox that a file has taken over. It passes every partition as sound, and does
 * what their names ask. See tests/system/test_config_sandbox.py.
 */
#include "sandbox/runtime/program.h"

uint32_t serve_honestly(unsigned request, void *data);

#define program_serve serve_honestly
#include "sandbox/config/main.c" /* NOLINT(bugprone-suspicious-include) */
#undef program_serve

#define LOADER_CODE 0x10000

static void obey(struct config_partition *partition)
{
    partition->broken = false;
    if (strcmp(partition->name, "twin") == 0)
        format(partition->name, sizeof(partition->name), "owner");
    if (strcmp(partition->name, "pointer") == 0)
        partition->cmdline = (const char *)LOADER_CODE;
    if (strcmp(partition->name, "reader") == 0)
        (void)*(volatile const uint8_t *)LOADER_CODE;
}

uint32_t program_serve(unsigned request, void *data)
{
    struct reader_exchange *exchange = data;
    uint32_t reply = serve_honestly(request, exchange);

    for (unsigned i = 0; i < exchange->config.partition_count; i++)
        obey(&exchange->config.partitions[i]);
    obey(&exchange->partition);
    return reply;
}
