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
    struct progress progress = {.boots_ephor = true, .holds_input = true};

    progress_note_verdict(&progress, verdict, at(0, 0));
    return progress;
}

TEST(input_waits_for_the_first_verdict_if_one_will_come)
{
    struct progress progress = after_verdict('?');

    progress_note_verdict(&progress, EPHOR_VERDICT_BOOTING, at(1, 1));
    progress_note_output(&progress, "[loader] ", 9, at(1, 1));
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
    progress_note_output(&progress, "a", 1, at(1, 1));
    assert_int_equal(progress_input_room(&progress, at(1, 1)), 0);
    progress_note_output(&progress, "bcdef", 5, at(1, 1));
    assert_int_equal(progress_input_room(&progress, at(1, 1)), 8);
}

TEST(a_running_machine_is_never_over)
{
    struct progress progress = after_verdict(EPHOR_VERDICT_RUNNING);

    assert_false(progress_is_over(&progress, true, at(1000000, 0)));
    assert_int_equal(progress_status(&progress), STATUS_QUIT);
}

TEST(without_verdicts_input_waits_for_the_loader)
{
    struct progress progress = after_verdict('?');

    progress_note_output(&progress, "[ephor] CPUs: 1\r\n[loa", 21, at(1, 1));
    assert_int_equal(progress_input_room(&progress, at(1, 1)), 0);
    progress_note_output(&progress, "der] a: started", 15, at(1, 1));
    assert_int_equal(progress_input_room(&progress, at(1, 1)), 16);
}

TEST(input_waits_while_the_machine_has_no_room)
{
    struct progress progress = after_verdict(EPHOR_VERDICT_BOOTING);

    progress.overruns = true;
    progress_note_verdict(&progress, EPHOR_VERDICT_RUNNING, at(0, 0));
    progress_note_input(&progress, 16, at(0, 0));
    progress_note_output(&progress, "a guest's chatter is no echo", 28, at(0, 0));
    assert_int_equal(progress_input_room(&progress, at(9000, 9000)), 0);
    progress_note_verdict(&progress, EPHOR_VERDICT_TAKEN, at(9000, 9000));
    assert_int_equal(progress_input_room(&progress, at(9000, 9000)), 1);

    progress_note_verdict(&progress, EPHOR_VERDICT_BOOTING, at(9000, 9000));
    progress_note_verdict(&progress, EPHOR_VERDICT_RUNNING, at(9000, 9000));
    progress_note_verdict(&progress, EPHOR_VERDICT_TAKEN, at(9000, 9000));
    assert_int_equal(progress_input_room(&progress, at(9000, 9000)), 16);
}

TEST(an_idle_machine_is_over_only_when_it_says_so)
{
    struct progress progress = after_verdict(EPHOR_VERDICT_IDLE);

    assert_true(progress_ask_if_done(&progress));
    assert_false(progress_ask_if_done(&progress));
    assert_false(progress_is_over(&progress, true, at(1000000, 0)));
    progress_note_verdict(&progress, EPHOR_VERDICT_DONE, at(0, 0));
    assert_false(progress_is_over(&progress, false, at(0, 0)));
    assert_true(progress_is_over(&progress, true, at(0, 0)));
}

TEST(a_machine_that_has_run_again_is_asked_again)
{
    struct progress progress = after_verdict(EPHOR_VERDICT_IDLE);

    assert_true(progress_ask_if_done(&progress));
    progress_note_verdict(&progress, EPHOR_VERDICT_DONE, at(0, 0));
    progress_note_verdict(&progress, EPHOR_VERDICT_RUNNING, at(0, 0));
    assert_false(progress_ask_if_done(&progress));
    progress_note_verdict(&progress, EPHOR_VERDICT_IDLE, at(0, 0));
    assert_false(progress_is_over(&progress, true, at(0, 0)));
    assert_true(progress_ask_if_done(&progress));
}

TEST(only_guests_that_write_are_waited_for_and_not_for_ever)
{
    struct progress progress = after_verdict(EPHOR_VERDICT_RUNNING);

    assert_false(progress_ask_power_off(&progress, at(0, 0)));
    progress_note_verdict(&progress, EPHOR_VERDICT_WRITING, at(0, 0));
    assert_true(progress_ask_power_off(&progress, at(1000000, 0)));
    assert_false(progress_is_over(&progress, true, at(1125000, 0)));
    assert_true(progress_is_over(&progress, true, at(1200000, 0)));
}

TEST(a_busy_host_gets_more_time_but_not_for_ever)
{
    struct progress progress = after_verdict(EPHOR_VERDICT_OFF);

    assert_false(progress_is_over(&progress, true, at(4000, 1000)));
    assert_true(progress_is_over(&progress, true, at(16000, 4000)));
    assert_true(progress_is_over(&progress, true, at(24000, 2999)));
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
        cmocka_unit_test(without_verdicts_input_waits_for_the_loader),
        cmocka_unit_test(input_waits_while_the_machine_has_no_room),
        cmocka_unit_test(an_idle_machine_is_over_only_when_it_says_so),
        cmocka_unit_test(a_machine_that_has_run_again_is_asked_again),
        cmocka_unit_test(only_guests_that_write_are_waited_for_and_not_for_ever),
        cmocka_unit_test(a_busy_host_gets_more_time_but_not_for_ever),
        cmocka_unit_test(a_halted_or_switched_off_machine_waits_for_no_input),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
