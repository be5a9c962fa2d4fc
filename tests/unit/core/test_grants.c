/* Revoked grants and TLB-flush epochs, on the fake machine. */
#include "tests/unit/core/fake_machine.h"

#include "tests/unit/random.h"
#include "tests/unit/unit.h"

#define LENDER   1
#define BORROWER 2
#define VCPUS    3
#define WINDOW   EPHOR_GRANT_WINDOW

static struct vcpu *vcpu_of(unsigned id, unsigned index)
{
    return partition_find(id)->vcpus[index];
}

static struct vcpu *running(unsigned id, unsigned index)
{
    assert_true(fake_is_in_guest(vcpu_of(id, index)) || fake_enter(vcpu_of(id, index)));
    return vcpu_of(id, index);
}

static void start_guest(unsigned id)
{
    struct ephor_vcpu_state state = {0};
    struct vcpu *loader = fake_loader();

    assert_int_equal(FAKE_CALL(loader, EPHOR_CALL_PARTITION_CREATE, VCPUS), id);
    assert_int_equal(FAKE_CALL(loader, EPHOR_CALL_MEMORY_ADD, id, 0, PAGE_SIZE), PAGE_SIZE);
    assert_int_equal(FAKE_CALL(loader, EPHOR_CALL_SET_LINKS, id, BIT(0)), 0);
    assert_int_equal(
        FAKE_CALL(loader, EPHOR_CALL_PARTITION_START, id, fake_stage(&state, sizeof(state))), 0);
}

static void join(void)
{
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_LINK_JOIN, LENDER, 0, BORROWER, 0), 0);
}

static uint8_t *lent_page(void)
{
    return guest_memory_find_own(&partition_find(LENDER)->memory, 0);
}

static int64_t make_offer(void)
{
    return FAKE_CALL(running(LENDER, 0), EPHOR_CALL_GRANT_CREATE, 0, 0, 1, EPHOR_GRANT_WRITABLE);
}

static int64_t map(unsigned index)
{
    return FAKE_CALL(running(BORROWER, index), EPHOR_CALL_GRANT_MAP, 0, 0, WINDOW,
                     EPHOR_GRANT_WRITABLE);
}

static int64_t unmap(unsigned index)
{
    return FAKE_CALL(running(BORROWER, index), EPHOR_CALL_GRANT_UNMAP, WINDOW);
}

static int64_t revoke(void)
{
    return FAKE_CALL(running(LENDER, 0), EPHOR_CALL_GRANT_REVOKE, 0);
}

static int64_t try_to_destroy(unsigned id)
{
    int64_t result = FAKE_CALL(fake_loader(), EPHOR_CALL_PARTITION_DESTROY, id);

    for (unsigned i = 0; result && i < VCPUS; i++)
        fake_enter(vcpu_of(id, i));
    return result;
}

static bool reaches_lent_page(unsigned index)
{
    return fake_touch(running(BORROWER, index), WINDOW) == lent_page();
}

/* Each vCPU has a CPU to itself, and all of the borrower's have the page in their TLBs. */
static int lend(void **state)
{
    (void)state;
    fake_start(false);
    start_guest(LENDER);
    start_guest(BORROWER);
    join();
    assert_int_equal(make_offer(), 0);
    assert_int_equal(map(0), 1);
    for (unsigned i = 0; i < VCPUS; i++)
        assert_true(reaches_lent_page(i));
    return 0;
}

static int stop(void **state)
{
    (void)state;
    fake_stop();
    return 0;
}

TEST(a_revoke_waits_for_every_vcpu_in_guest_mode)
{
    for (unsigned i = 0; i < VCPUS; i++) {
        assert_int_equal(revoke(), CALL_REPEAT);
        assert_true(reaches_lent_page(i));
        fake_enter(vcpu_of(BORROWER, i));
        assert_false(reaches_lent_page(i));
    }
    assert_int_equal(revoke(), 0);
}

TEST(a_vcpu_without_a_cpu_is_not_awaited_but_flushes_before_it_runs)
{
    for (unsigned i = 0; i < VCPUS; i++)
        fake_preempt(vcpu_of(BORROWER, i)->cpu);
    assert_int_equal(revoke(), 0);
    for (unsigned i = 0; i < VCPUS; i++)
        assert_false(reaches_lent_page(i));
}

TEST(a_pause_does_not_lose_the_flush)
{
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_PARTITION_PAUSE, BORROWER), 0);
    assert_int_equal(revoke(), CALL_REPEAT);
    for (unsigned i = 0; i < VCPUS; i++)
        assert_false(fake_enter(vcpu_of(BORROWER, i)));
    assert_int_equal(revoke(), 0);
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_PARTITION_RESUME, BORROWER), 0);
    assert_false(reaches_lent_page(0));
}

TEST(an_unmap_by_one_vcpu_does_not_excuse_the_others)
{
    assert_int_equal(unmap(0), 0);
    assert_true(reaches_lent_page(1));
    assert_int_equal(revoke(), CALL_REPEAT);
}

TEST(a_lender_is_not_freed_while_a_tlb_holds_its_page)
{
    for (unsigned attempt = 0; attempt < 3; attempt++)
        assert_int_equal(try_to_destroy(LENDER), EPHOR_E_AGAIN);
    for (unsigned i = 0; i < VCPUS; i++)
        fake_enter(vcpu_of(BORROWER, i));
    assert_int_equal(try_to_destroy(LENDER), 0);
}

TEST(a_successor_does_not_owe_the_flushes_of_the_borrower_before_it)
{
    assert_int_equal(unmap(0), 0);
    while (try_to_destroy(BORROWER))
        continue;
    start_guest(BORROWER);
    join();
    running(BORROWER, 0);
    assert_int_equal(revoke(), 0);
}

static int64_t renumber(uint64_t number)
{
    return FAKE_CALL(fake_loader(), EPHOR_CALL_LINK_RENUMBER, LENDER, number);
}

static int64_t open_channel(unsigned id, uint64_t link)
{
    FAKE_CALL(running(id, 0), EPHOR_CALL_SHARED_INFO, 0, 0x40);
    return FAKE_CALL(running(id, 0), EPHOR_CALL_CHANNEL_OPEN, EPHOR_CHANNEL_PEER, 0, link, 0);
}

static int64_t send(int64_t channel)
{
    return FAKE_CALL(running(LENDER, 0), EPHOR_CALL_CHANNEL_SEND, channel);
}

TEST(a_new_peer_in_a_slot_gets_nothing_that_was_meant_for_the_old_one)
{
    int64_t old_channel = open_channel(LENDER, 0);

    assert_int_equal(renumber(EPHOR_MAX_LINKS), EPHOR_E_INVALID);
    while (try_to_destroy(BORROWER))
        continue;
    assert_int_equal(renumber(0), EPHOR_E_INVALID);
    assert_int_equal(renumber(EPHOR_MAX_LINKS), 0);
    start_guest(BORROWER);
    join();

    assert_int_equal(open_channel(BORROWER, 0), 0);
    assert_int_equal(send(old_channel), EPHOR_E_STATE);
    assert_int_equal(map(0), EPHOR_E_NOT_FOUND);
    assert_int_equal(make_offer(), EPHOR_E_DENIED);
    assert_int_equal(open_channel(LENDER, 0), EPHOR_E_DENIED);

    assert_int_equal(revoke(), 0);
    assert_int_equal(send(open_channel(LENDER, EPHOR_MAX_LINKS)), 0);
    assert_int_equal(FAKE_CALL(running(LENDER, 0), EPHOR_CALL_GRANT_CREATE, EPHOR_MAX_LINKS, 0, 1,
                               EPHOR_GRANT_WRITABLE),
                     0);
    assert_int_equal(map(0), 1);
}

/* The borrower lends too, so it outlives its vCPUs. The loader can still copy through its tables.
 */
TEST(a_dying_borrower_keeps_no_way_to_a_lender_that_has_been_freed)
{
    assert_int_equal(FAKE_CALL(running(BORROWER, 0), EPHOR_CALL_GRANT_CREATE, 0, 0, 1, 0), 0);
    assert_int_equal(FAKE_CALL(running(LENDER, 0), EPHOR_CALL_GRANT_MAP, 0, 0, WINDOW, 0), 1);
    assert_int_equal(try_to_destroy(BORROWER), EPHOR_E_AGAIN);
    assert_int_equal(try_to_destroy(BORROWER), EPHOR_E_AGAIN);
    while (try_to_destroy(LENDER))
        continue;
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_MEMORY_WRITE, BORROWER, WINDOW, 0, 1),
                     EPHOR_E_INVALID);
}

static void borrow_at_random(void)
{
    unsigned index = random_below(VCPUS);

    switch (random_below(5)) {
    case 0:
        map(index);
        break;
    case 1:
        unmap(index);
        break;
    case 2:
        fake_preempt(vcpu_of(BORROWER, index)->cpu);
        break;
    case 3:
        fake_enter(vcpu_of(BORROWER, index));
        break;
    default:
        reaches_lent_page(index);
    }
}

TEST(in_any_order_of_events_a_revoke_that_has_returned_is_complete)
{
    unsigned waits = 0;

    for (unsigned round = 0; round < 3000; round++) {
        for (unsigned steps = random_below(12); steps > 0; steps--)
            borrow_at_random();
        for (; revoke() == CALL_REPEAT; waits++)
            borrow_at_random();
        for (unsigned i = 0; i < VCPUS; i++)
            assert_false(reaches_lent_page(i));
        assert_int_equal(make_offer(), 0);
    }
    assert_true(waits > 1000);
}

#define LENT(test) cmocka_unit_test_setup_teardown(test, lend, stop)

int main(void)
{
    const struct CMUnitTest tests[] = {
        LENT(a_revoke_waits_for_every_vcpu_in_guest_mode),
        LENT(a_vcpu_without_a_cpu_is_not_awaited_but_flushes_before_it_runs),
        LENT(a_pause_does_not_lose_the_flush),
        LENT(an_unmap_by_one_vcpu_does_not_excuse_the_others),
        LENT(a_lender_is_not_freed_while_a_tlb_holds_its_page),
        LENT(a_successor_does_not_owe_the_flushes_of_the_borrower_before_it),
        LENT(a_new_peer_in_a_slot_gets_nothing_that_was_meant_for_the_old_one),
        LENT(a_dying_borrower_keeps_no_way_to_a_lender_that_has_been_freed),
        LENT(in_any_order_of_events_a_revoke_that_has_returned_is_complete),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
