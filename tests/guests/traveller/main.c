/*
 * Give it 4 vCPUs. It says "ready", and then takes keys: r prints a report, which starts with the
 * digits typed since the last; w writes to its disk, and q ends it. Its options are "registers",
 * which needs AVX; "churn", for a volatile disk; "hpet"; and "deadline".
 */
#include "tests/guests/traveller/traveller.h"

#define PATTERN_PAGES 24
#define PAGE_WORDS    (PAGE_SIZE / sizeof(uint64_t))

static uint64_t (*pages)[PAGE_WORDS];
static unsigned mistakes;
static uint64_t steps;

void insist(bool condition, const char *what)
{
    if (!condition && mistakes++ < 10)
        print("wrong: %s\n", what);
}

/* Pages go from zero to used and back, and a used one has only one word that is not zero. */
static uint64_t word_of(uint64_t step, size_t index)
{
    return step % 3 && index == step * 37 % PAGE_WORDS ? step : 0;
}

static void turn_page(void)
{
    uint64_t *page = pages[steps % PATTERN_PAGES];
    bool intact = true;

    for (size_t i = 0; i < PAGE_WORDS; i++) {
        intact &= page[i] == (steps < PATTERN_PAGES ? 0 : word_of(steps - PATTERN_PAGES, i));
        page[i] = word_of(steps, i);
    }
    insist(intact, "memory");
    steps++;
}

static void report(uint64_t stamp)
{
    print("report %lu steps=%lu", stamp, steps);
    clocks_report();
    cpus_report();
    services_report();
    print(" mistakes=%u\n", mistakes);
}

void guest_main(void)
{
    uint64_t stamp = 0;
    int key;

    pages = memory_allocate(PATTERN_PAGES * PAGE_SIZE);
    apic_enable(X2APIC);
    services_start();
    cpus_start();
    clocks_start();
    print("ready\n");
    while ((key = serial_get()) != 'q') {
        if (key >= '0' && key <= '9') {
            stamp = stamp * 10 + (unsigned)(key - '0');
            continue;
        }
        if (key == 'r') {
            report(stamp);
            stamp = 0;
        }
        if (key == 'w')
            services_write_disk();
        interrupts_wait();
        clocks_step();
        cpus_step();
        services_step();
        turn_page();
    }
    cpus_finish();
    check_equal(mistakes, 0, "no mistakes");
}
