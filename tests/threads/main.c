/* `threads TEST [LENGTH]` runs one test on the threaded machine, and reports in TAP. */
#include <string.h>
#include <unistd.h>

#include "hypervisor/partition/partition.h"
#include "tests/threads/partitions.h"

static const struct test {
    const char *name;
    void (*run)(void);
} tests[] = {
    {"halts", test_halts},     {"ipis", test_ipis},         {"moves", test_moves},
    {"reports", test_reports}, {"channels", test_channels}, {"restarts", test_restarts},
    {"balloon", test_balloon}, {"grants", test_grants},     {"loader_pages", test_loader_pages},
    {"frames", test_frames},
};

unsigned test_length = 1;

static const struct test *chosen;

const char *__tsan_default_options(void);

const char *__tsan_default_options(void)
{
    return "halt_on_error=1 atexit_sleep_ms=0";
}

static void run_loader(void)
{
    REQUIRE(CALL(EPHOR_CALL_SET_MITIGATIONS, false) == 0);
    chosen->run();
    for (unsigned id = EPHOR_LOADER_ID + 1; id < EPHOR_MAX_PARTITIONS; id++) {
        if (partition_find(id))
            partitions_retry(EPHOR_CALL_PARTITION_DESTROY, id);
    }
    printf("1..1\nok 1 - %s\n", chosen->name);
    fflush(stdout);
    _exit(EXIT_SUCCESS);
}

int main(int count, char **arguments)
{
    for (size_t i = 0; count > 1 && i < ARRAY_SIZE(tests); i++) {
        if (strcmp(arguments[1], tests[i].name) == 0)
            chosen = &tests[i];
    }
    if (count > 2)
        test_length = (unsigned)strtoul(arguments[2], NULL, 0);
    if (!chosen || !test_length)
        machine_fail("usage: %s TEST [LENGTH]", arguments[0]);
    machine_create();
    partitions_create_loader(run_loader);
    machine_run();
}
