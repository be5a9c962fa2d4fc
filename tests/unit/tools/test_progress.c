/* When `ephor run` feeds the machine, and when it stops. */
#include "tests/unit/unit.h"

#include "ephor/verdict.h"
#include "tools/progress.h"

static struct moment at(uint64_t wall, uint64_t cpu)
{
    return (struct moment){.wall = wall, .cpu = cpu};
}

static struct progress after_verdict(char verdict)
{
    struct progress progress = {.expects_verdict = true};

    progress_note_verdict(&progress, verdict, at(0, 0));
    return progress;
}

TEST(input_waits_for_the_first_verdict_if_one_will_come)
{
    struct progress progress = after_verdict('?');

    progress_note_output(&progress, 1, at(1, 1));
    assert_int_equal(progress_input_room(&progress, at(9000, 9000)), 0);
    progress_note_verdict(&progress, EPHOR_VERDICT_RUNNING, at(9000, 9000));
    assert_int_equal(progress_input_room(&progress, at(9000, 9000)), 16);
    assert_int_equal(progress_input_room(&(struct progress){0}, at(0, 0)), 16);
}

TEST(a_uart_that_overruns_gets_more_after_an_echo_or_after_running_a_while)
{
    struct progress progress = {.overruns = true};

    assert_int_equal(progress_input_room(&progress, at(0, 0)), 8);
    progress_note_input(&progress, 2, at(0, 0));
    assert_int_equal(progress_input_room(&progress, at(5000, 1)), 0);
    assert_int_equal(progress_input_room(&progress, at(5000, 100)), 8);
    progress_note_output(&progress, 1, at(1, 1));
    assert_int_equal(progress_input_room(&progress, at(1, 1)), 0);
    progress_note_output(&progress, 5, at(1, 1));
    assert_int_equal(progress_input_room(&progress, at(1, 1)), 8);
}

TEST(a_running_machine_is_never_over)
{
    struct progress progress = after_verdict(EPHOR_VERDICT_RUNNING);

    assert_false(progress_is_over(&progress, true, at(1000000, 0)));
    assert_int_equal(progress_status(&progress), STATUS_QUIT);
}

TEST(an_idle_machine_is_over_once_input_has_ended_and_output_is_quiet)
{
    struct progress progress = after_verdict(EPHOR_VERDICT_IDLE);

    assert_false(progress_is_over(&progress, false, at(1000000, 0)));
    assert_false(progress_is_over(&progress, true, at(500, 0)));
    assert_true(progress_is_over(&progress, true, at(2000, 0)));
    progress_note_output(&progress, 1, at(1900, 0));
    assert_false(progress_is_over(&progress, true, at(2000, 0)));
}

TEST(a_busy_host_gets_more_time_but_not_for_ever)
{
    struct progress progress = after_verdict(EPHOR_VERDICT_IDLE);

    assert_false(progress_is_over(&progress, true, at(2000, 500)));
    assert_true(progress_is_over(&progress, true, at(8000, 2000)));
    assert_true(progress_is_over(&progress, true, at(12000, 1499)));
}

TEST(a_halted_or_switched_off_machine_waits_for_no_input)
{
    struct progress halted = after_verdict(EPHOR_VERDICT_HALTED);
    struct progress off = after_verdict(EPHOR_VERDICT_OFF_FAILED);

    assert_true(progress_is_over(&halted, false, at(1000, 0)));
    assert_int_equal(progress_status(&halted), STATUS_FAILED);
    assert_false(progress_is_over(&off, false, at(1000, 0)));
    assert_true(progress_is_over(&off, false, at(4000, 0)));
    assert_int_equal(progress_status(&off), STATUS_FAILED);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(input_waits_for_the_first_verdict_if_one_will_come),
        cmocka_unit_test(a_uart_that_overruns_gets_more_after_an_echo_or_after_running_a_while),
        cmocka_unit_test(a_running_machine_is_never_over),
        cmocka_unit_test(an_idle_machine_is_over_once_input_has_ended_and_output_is_quiet),
        cmocka_unit_test(a_busy_host_gets_more_time_but_not_for_ever),
        cmocka_unit_test(a_halted_or_switched_off_machine_waits_for_no_input),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
