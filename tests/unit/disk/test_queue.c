/* The queue of a disk controller's port: turns, errors, retries, time-outs and resets. */
#include <string.h>

#include "lib/pci_bits.h"
#include "tests/unit/disk/fake_port.h"
#include "tests/unit/unit.h"

static struct queue_user users[2];
static struct queue_ledger ledgers[2];
static struct queue_request requests[12];
static uint8_t buffer[DRIVE_MAX_TRANSFER];
static unsigned ends;

static void count_end(struct queue_request *request)
{
    assert_int_not_equal(request->result, DISK_BUSY);
    ends++;
}

static void begin(unsigned slots)
{
    fake_port_reset(slots);
    queue_user_init(&users[0]);
    queue_user_init(&users[1]);
    memset(ledgers, 0, sizeof(ledgers));
    ends = 0;
}

/* Request n is for page n. */
static bool submit(unsigned number, unsigned user, enum drive_operation operation, uint32_t size)
{
    requests[number] = (struct queue_request){
        .command = {&port.drive, operation, size, number * PAGE_SIZE, (uintptr_t)buffer, NULL},
        .user = &users[user],
        .ledger = &ledgers[user],
        .ended = count_end,
    };
    return queue_submit(&port.queue, &requests[number]);
}

static bool submit_read(unsigned number, unsigned user)
{
    return submit(number, user, DRIVE_READ, PAGE_SIZE);
}

static void pass(uint64_t milliseconds)
{
    fake.now_ms += milliseconds;
    queue_serve(&port.queue, false);
}

/* On an idle port, which does as it is told. */
static enum disk_result carry_out(unsigned user, enum drive_operation operation)
{
    submit(11, user, operation, operation == DRIVE_FLUSH ? 0 : PAGE_SIZE);
    fake_port_end_all();
    return requests[11].result;
}

static void time_out_and_reset(void)
{
    pass(DRIVE_FLUSH_TIMEOUT_MS);
    assert_int_equal(queue_need(&port.queue), QUEUE_NEEDS_RESET);
    assert_true(queue_reset(&port.queue));
}

TEST(users_take_turns_however_much_one_asks)
{
    static const unsigned order[] = {0, 1, 8, 2, 9, 3, 4, 5, 6, 7};

    begin(1);
    for (unsigned i = 0; i < 10; i++)
        submit_read(i, i / 8);
    for (unsigned i = 0; i < 10; i++) {
        assert_int_equal(port.commands[0].offset, order[i] * PAGE_SIZE);
        fake_port_end(0, true);
    }
    assert_int_equal(ends, 10);
}

TEST(a_large_request_goes_in_pieces)
{
    begin(DRIVE_MAX_SLOTS);
    port.port.max_transfer = 2 * PAGE_SIZE;
    for (size_t i = 0; i < sizeof(buffer); i++)
        buffer[i] = (uint8_t)(i / 512 + 1);
    submit(1, 0, DRIVE_WRITE, 5 * PAGE_SIZE + 512);
    fake_port_end_all();
    assert_int_equal(ends, 1);
    assert_memory_equal(port.data + PAGE_SIZE, buffer, 5 * PAGE_SIZE + 512);
    assert_int_equal(port.data[6 * PAGE_SIZE + 512], 0);
}

TEST(an_error_fails_only_its_request)
{
    begin(2);
    submit_read(0, 0);
    submit_read(1, 1);
    fake_port_end(0, false);
    fake_port_end(1, true);
    assert_int_equal(requests[0].result, DISK_FAILED);
    assert_int_equal(requests[1].result, DISK_DONE);
    assert_int_equal(port.queue.errors, 1);
    assert_int_equal(queue_need(&port.queue), QUEUE_NEEDS_WATCHING);
}

TEST(a_time_out_is_cured_by_a_reset)
{
    begin(2);
    submit_read(0, 0);
    pass(DRIVE_TIMEOUT_MS - 1);
    submit_read(1, 1);
    assert_int_equal(queue_need(&port.queue), QUEUE_NEEDS_WATCHING);
    pass(1);
    assert_int_equal(queue_need(&port.queue), QUEUE_NEEDS_RESET);
    submit_read(2, 0);
    assert_int_equal(ends, 0);

    assert_true(queue_reset(&port.queue));
    fake_port_end_all();
    for (unsigned i = 0; i < 3; i++)
        assert_int_equal(requests[i].result, DISK_DONE);
    assert_int_equal(port.queue.timeouts, 1);
}

TEST(a_request_that_always_times_out_ends_after_a_reset)
{
    begin(1);
    submit_read(0, 0);
    for (unsigned tries = 0; tries < 4; tries++) {
        assert_int_equal(ends, 0);
        time_out_and_reset();
    }
    assert_int_equal(requests[0].result, DISK_FAILED);
}

TEST(an_error_that_may_pass_is_retried_five_times)
{
    for (unsigned failures = 5; failures <= 6; failures++) {
        begin(1);
        buffer[0] = 7;
        submit(0, 0, DRIVE_WRITE, PAGE_SIZE);
        for (unsigned i = 0; i < failures; i++)
            fake_port_stumble(0);
        fake_port_end_all();
        assert_int_equal(ends, 1);
        assert_int_equal(requests[0].result, failures == 5 ? DISK_DONE : DISK_FAILED);
        assert_int_equal(port.data[0], failures == 5 ? 7 : 0);
        assert_int_equal(port.queue.retries, 5);
    }
}

TEST(so_is_one_that_leaves_the_port_stuck)
{
    begin(1);
    port.recovers = true;
    submit_read(0, 0);
    for (unsigned tries = 0; tries < 6; tries++) {
        port.news = (struct drive_news){.ended = 1, .failed = 1, .passing = 1, .stuck = true};
        pass(0);
        assert_int_equal(ends, 0);
        assert_true(queue_reset(&port.queue));
    }
    assert_int_equal(requests[0].result, DISK_FAILED);
}

TEST(a_reset_that_may_drop_unflushed_writes_fails_their_flushes)
{
    for (unsigned recovers = 0; recovers <= 1; recovers++) {
        enum disk_result expected = recovers ? DISK_DONE : DISK_FAILED;

        begin(1);
        port.recovers = recovers;
        carry_out(1, DRIVE_WRITE);
        carry_out(1, DRIVE_FLUSH);
        carry_out(0, DRIVE_WRITE);
        submit(0, 1, DRIVE_WRITE, PAGE_SIZE);
        time_out_and_reset();
        fake_port_end_all();
        assert_int_equal(carry_out(1, DRIVE_FLUSH), DISK_DONE);
        assert_int_equal(carry_out(0, DRIVE_FLUSH), expected);
        assert_int_equal(carry_out(0, DRIVE_WRITE), DISK_DONE);
        assert_int_equal(carry_out(0, DRIVE_FLUSH), expected);
    }
}

TEST(a_failed_flush_is_not_made_good_by_another)
{
    begin(1);
    carry_out(0, DRIVE_WRITE);
    carry_out(1, DRIVE_WRITE);
    submit(0, 0, DRIVE_FLUSH, 0);
    fake_port_stumble(0);
    fake_port_end_all();
    assert_int_equal(requests[0].result, DISK_FAILED);
    assert_int_equal(carry_out(0, DRIVE_FLUSH), DISK_FAILED);
    assert_int_equal(carry_out(1, DRIVE_FLUSH), DISK_FAILED);
}

TEST(a_flush_does_not_cover_a_write_that_ends_after_its_start)
{
    begin(2);
    submit(0, 0, DRIVE_FLUSH, 0);
    submit(1, 0, DRIVE_WRITE, PAGE_SIZE);
    fake_port_end(1, true);
    fake_port_end(0, true);
    submit_read(2, 1);
    time_out_and_reset();
    fake_port_end_all();
    assert_int_equal(carry_out(0, DRIVE_FLUSH), DISK_FAILED);
}

TEST(a_write_beside_a_failed_flush_is_repeated)
{
    begin(2);
    submit(0, 0, DRIVE_WRITE, PAGE_SIZE);
    submit(1, 1, DRIVE_FLUSH, 0);
    port.running = 0;
    port.news = (struct drive_news){.ended = 3, .failed = 2};
    pass(0);
    assert_int_equal(requests[0].result, DISK_BUSY);
    fake_port_end_all();
    assert_int_equal(requests[0].result, DISK_DONE);
    assert_int_equal(carry_out(0, DRIVE_FLUSH), DISK_DONE);
}

TEST(a_flush_has_longer)
{
    begin(1);
    submit(0, 0, DRIVE_FLUSH, 0);
    pass(DRIVE_FLUSH_TIMEOUT_MS - 1);
    assert_int_equal(queue_need(&port.queue), QUEUE_NEEDS_WATCHING);
    pass(1);
    assert_int_equal(queue_need(&port.queue), QUEUE_NEEDS_RESET);
}

TEST(a_failure_that_needs_a_reset_waits_for_it)
{
    begin(1);
    submit_read(0, 0);
    port.news = (struct drive_news){.ended = 1, .failed = 1, .stuck = true};
    pass(0);
    assert_int_equal(ends, 0);
    assert_true(queue_reset(&port.queue));
    assert_int_equal(requests[0].result, DISK_FAILED);
}

TEST(a_port_that_keeps_lying_cannot_hold_a_request)
{
    begin(2);
    submit_read(0, 0);
    for (unsigned round = 0; round < 10 && ends == 0; round++) {
        port.news = (struct drive_news){.ended = 3};
        pass(0);
        assert_int_equal(queue_need(&port.queue), QUEUE_NEEDS_RESET);
        assert_true(queue_reset(&port.queue));
    }
    assert_int_equal(requests[0].result, DISK_FAILED);
}

TEST(a_port_that_will_not_stop_is_cut_off_from_memory)
{
    begin(1);
    port.stops = false;
    submit_read(0, 0);
    submit_read(1, 1);
    pass(DRIVE_TIMEOUT_MS);
    assert_false(queue_reset(&port.queue));
    assert_false(fake.command & PCI_COMMAND_MASTER);
    submit_read(2, 0);
    for (unsigned i = 0; i < 3; i++)
        assert_int_equal(requests[i].result, DISK_FAILED);
    assert_int_equal(queue_need(&port.queue), QUEUE_NEEDS_NOTHING);
}

TEST(a_start_is_tried_three_times)
{
    for (unsigned failures = 2; failures <= 3; failures++) {
        begin(1);
        port.failing_starts = failures;
        submit_read(0, 0);
        submit_read(1, 0);
        pass(DRIVE_TIMEOUT_MS);
        assert_true(queue_reset(&port.queue));
        fake_port_end_all();
        assert_int_equal(requests[1].result, failures == 2 ? DISK_DONE : DISK_FAILED);
    }
}

TEST(only_the_first_request_after_a_rest_wakes_the_main_vcpu)
{
    begin(1);
    assert_true(submit_read(0, 0));
    fake_port_end_all();
    assert_false(submit_read(0, 0));
    fake_port_end_all();
    pass(1000);
    assert_int_equal(queue_need(&port.queue), QUEUE_NEEDS_NOTHING);
    assert_true(submit_read(0, 0));
}

TEST(it_polls_while_interrupts_do_not_come)
{
    begin(1);
    for (unsigned i = 0; i < 2; i++) {
        submit_read(0, 0);
        assert_int_equal(queue_need(&port.queue), QUEUE_NEEDS_WATCHING);
        port.running = 0;
        port.news.ended = 1;
        pass(1);
    }
    submit_read(0, 0);
    assert_int_equal(queue_need(&port.queue), QUEUE_NEEDS_POLLING);
    fake_port_end_all();
    assert_int_equal(queue_need(&port.queue), QUEUE_NEEDS_WATCHING);
}

TEST(a_port_that_was_shut_down_comes_back_for_a_request)
{
    begin(1);
    submit_read(0, 0);
    assert_false(queue_shut_down(&port.queue));
    fake_port_end_all();
    assert_true(queue_shut_down(&port.queue));
    assert_int_equal(port.shutdowns, 1);
    assert_true(submit_read(1, 0));
    assert_int_equal(queue_need(&port.queue), QUEUE_NEEDS_RESET);
    assert_true(queue_reset(&port.queue));
    fake_port_end_all();
    assert_int_equal(requests[1].result, DISK_DONE);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(users_take_turns_however_much_one_asks),
        cmocka_unit_test(a_large_request_goes_in_pieces),
        cmocka_unit_test(an_error_fails_only_its_request),
        cmocka_unit_test(a_time_out_is_cured_by_a_reset),
        cmocka_unit_test(a_request_that_always_times_out_ends_after_a_reset),
        cmocka_unit_test(an_error_that_may_pass_is_retried_five_times),
        cmocka_unit_test(so_is_one_that_leaves_the_port_stuck),
        cmocka_unit_test(a_reset_that_may_drop_unflushed_writes_fails_their_flushes),
        cmocka_unit_test(a_failed_flush_is_not_made_good_by_another),
        cmocka_unit_test(a_flush_does_not_cover_a_write_that_ends_after_its_start),
        cmocka_unit_test(a_write_beside_a_failed_flush_is_repeated),
        cmocka_unit_test(a_flush_has_longer),
        cmocka_unit_test(a_failure_that_needs_a_reset_waits_for_it),
        cmocka_unit_test(a_port_that_keeps_lying_cannot_hold_a_request),
        cmocka_unit_test(a_port_that_will_not_stop_is_cut_off_from_memory),
        cmocka_unit_test(a_start_is_tried_three_times),
        cmocka_unit_test(only_the_first_request_after_a_rest_wakes_the_main_vcpu),
        cmocka_unit_test(it_polls_while_interrupts_do_not_come),
        cmocka_unit_test(a_port_that_was_shut_down_comes_back_for_a_request),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
