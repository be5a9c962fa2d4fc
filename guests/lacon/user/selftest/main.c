/* Runs the topics, and checks after each that all it used has come back. */
#include "guests/lacon/user/selftest/selftest.h"

#include "lib/string.h"

static const struct topic {
    const char *name;
    void (*run)(void);
} topics[] = {
    {"threads", test_threads},     {"ipc", test_ipc},           {"sharing", test_sharing},
    {"sight", test_sight},         {"killing", test_killing},   {"naming", test_naming},
    {"granting", test_granting},   {"ports", test_ports},       {"interrupts", test_interrupts},
    {"ceiling", test_ceiling},     {"flags", test_flags},       {"spectator", test_spectator},
    {"memory", test_memory_limit}, {"tasks", test_task_limit},  {"time", test_time},
    {"faults", test_faults},       {"pointers", test_pointers}, {"images", test_images},
    {"noise", test_noise},
};

static const char *topic_name;
static unsigned passed;
static unsigned failed;

void check(bool is_ok, const char *name)
{
    print("%s %s: %s\n", is_ok ? "ok" : "FAIL", topic_name, name);
    passed += is_ok;
    failed += !is_ok;
}

void check_equal(int64_t got, int64_t wanted, const char *name)
{
    check(got == wanted, name);
    if (got != wanted)
        print("  got %ld instead of %ld\n", got, wanted);
}

static void run_topic(const struct topic *topic)
{
    struct lacon_context_info before = task_own_context();
    struct lacon_context_info after;

    topic_name = topic->name;
    topic->run();
    agents_dismiss();
    after = task_own_context();
    check(after.pages == before.pages && after.tasks == before.tasks, "nothing is left behind");
}

int task_main(char *arguments)
{
    char name[LACON_NAME_SIZE];

    if (strcmp(arguments, "--agent") == 0)
        agent_main();
    if (task_self().capabilities != LACON_CAPS_ALL) {
        print("selftest: needs every capability\n");
        return EXIT_FAILED;
    }
    agents_endpoint = SYS(ENDPOINT_CREATE, LACON_ENDPOINT_FLAGS);
    /* Any call makes the naming service close its connections to dead servers. */
    naming_list(0, name);
    for (size_t i = 0; i < ARRAY_SIZE(topics); i++) {
        if (!*arguments || strcmp(arguments, topics[i].name) == 0)
            run_topic(&topics[i]);
    }
    if (!topic_name)
        return print_error("selftest", arguments, LACON_E_NOT_FOUND);
    print("checks: %u passed, %u failed\n", passed, failed);
    return failed ? EXIT_FAILED : EXIT_OK;
}
