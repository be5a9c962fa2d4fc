/* Runs the topics that the command line names, and prints their figures. */
#include "tests/guests/bench/bench.h"

#define MAX_FIGURES 128
#define SETTLE_US   200000

static const struct {
    const char *word;
    void (*run)(void);
} topics[] = {
    {"exits", measure_exits},
    {"apic", measure_apic},
    {"latency", measure_latency},
    {"ipi", measure_ipi},
    {"disk", measure_disk},
    {"network", measure_network},
    {"switch", measure_switch},
    {"channel", measure_channel},
    {"start", measure_start},
    {"device", measure_device},
    {"spin", role_spin},
    {"idle", role_idle},
    {"echo", role_echo},
    {"hammer-console", role_hammer_console},
    {"hammer-calls", role_hammer_calls},
    {"hammer-disk", role_hammer_disk},
};

static struct {
    const char *name;
    uint64_t value;
} figures[MAX_FIGURES];

static size_t figure_count;

uint64_t samples[SAMPLES];
bool fenced;
bool traced;

uint64_t median(uint64_t *values, size_t count)
{
    for (size_t sorted = 1; sorted < count; sorted++) {
        uint64_t value = values[sorted];
        size_t at = sorted;

        for (; at > 0 && values[at - 1] > value; at--)
            values[at] = values[at - 1];
        values[at] = value;
    }
    return values[count / 2];
}

void report(const char *name, uint64_t value)
{
    if (figure_count == MAX_FIGURES)
        panic("too many figures");
    figures[figure_count].name = name;
    figures[figure_count++].value = value;
}

void settle(void)
{
    uint32_t timer = apic_read(APIC_LVT_TIMER);

    time_sleep(SETTLE_US);
    apic_write(APIC_LVT_TIMER, timer);
}

void trace_prepare(const char *name)
{
    print("tracing %s\n", name);
    settle();
}

void guest_main(void)
{
    fenced = option_given("cycles");
    traced = option_given("traced");
    apic_enable(XAPIC);
    for (size_t i = 0; i < ARRAY_SIZE(topics); i++) {
        interrupts_disable();
        if (option_given(topics[i].word))
            topics[i].run();
    }
    if (fenced)
        print("The figures are cycles of the TSC, at %lu kHz.\n", time_tsc_khz());
    for (size_t i = 0; i < figure_count; i++)
        print("result %s=%lu\n", figures[i].name, figures[i].value);
    print("measured\n");
}
