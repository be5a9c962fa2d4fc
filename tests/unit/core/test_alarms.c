/* hypervisor/queues/alarms.c against a plain search. */
#include "tests/unit/unit.h"

#include "hypervisor/queues/alarms.h"
#include "tests/unit/random.h"

#define COUNT 200

TEST(the_first_alarm_is_always_the_earliest)
{
    static struct alarm alarm[COUNT];
    uint64_t times[COUNT];
    struct alarms alarms = {0};

    for (size_t i = 0; i < COUNT; i++)
        times[i] = NEVER;
    for (unsigned step = 0; step < 100000; step++) {
        size_t chosen =
            alarms.first && step % 4 == 0 ? (size_t)(alarms.first - alarm) : random_below(COUNT);
        uint64_t earliest = NEVER;

        alarms_cancel(&alarms, &alarm[chosen]);
        times[chosen] = random_below(3) ? step + random_below(1000) : NEVER;
        alarms_set(&alarms, &alarm[chosen], times[chosen]);
        for (size_t i = 0; i < COUNT; i++)
            earliest = min_u64(earliest, times[i]);
        assert_int_equal(alarms_next(&alarms), earliest);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_first_alarm_is_always_the_earliest),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
