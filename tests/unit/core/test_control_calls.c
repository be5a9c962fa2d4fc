/* The limits of the control hypercalls, on the fake machine. */
#include "tests/unit/core/fake_machine.h"

#include "tests/unit/unit.h"

static int start(void **state)
{
    (void)state;
    fake_start(false);
    return 0;
}

static int stop(void **state)
{
    (void)state;
    fake_stop();
    return 0;
}

static int64_t create_service(uint64_t request_gpa)
{
    struct ephor_vcpu_state state = {0};

    return FAKE_CALL(fake_loader(), EPHOR_CALL_SERVICE_CREATE, FAKE_CPUS - 1,
                     fake_stage(&state, sizeof(state)), request_gpa);
}

TEST(a_request_must_be_aligned_and_within_a_page)
{
    uint64_t last = PAGE_SIZE - sizeof(struct ephor_request);

    assert_int_equal(create_service(last - 1), EPHOR_E_INVALID);
    assert_int_equal(create_service(last + sizeof(uint64_t)), EPHOR_E_INVALID);
    assert_int_equal(create_service(last), 0);
}

TEST(a_partition_with_too_many_vcpus_takes_no_memory)
{
    uint64_t free_bytes = pages_free_bytes();

    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_PARTITION_CREATE, EPHOR_MAX_VCPUS + 1),
                     EPHOR_E_INVALID);
    assert_int_equal(pages_free_bytes(), free_bytes);
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_PARTITION_CREATE, EPHOR_MAX_VCPUS), 1);
}

TEST(a_partition_that_runs_out_of_memory_leaves_nothing)
{
    uint64_t free_bytes = pages_free_bytes();
    unsigned allocations = 0;

    for (;; allocations++) {
        fake_fail_allocation(allocations);
        if (FAKE_CALL(fake_loader(), EPHOR_CALL_PARTITION_CREATE, 2) != EPHOR_E_NO_MEMORY)
            break;
        assert_int_equal(pages_free_bytes(), free_bytes);
    }
    assert_true(allocations > 2 && partition_find(1));
}

TEST(a_copy_within_a_shared_page_may_overlap)
{
    struct ephor_share share = {.loader_address = FAKE_STAGE, .size = PAGE_SIZE, .writable = true};
    struct vcpu *loader = fake_loader();
    char text[] = "abcdef";

    assert_int_equal(FAKE_CALL(loader, EPHOR_CALL_PARTITION_CREATE, 1), 1);
    assert_int_equal(
        FAKE_CALL(loader, EPHOR_CALL_MEMORY_SHARE, 1, fake_stage(&share, sizeof(share))), 0);
    assert_int_equal(
        FAKE_CALL(loader, EPHOR_CALL_MEMORY_WRITE, 1, 1, fake_stage(text, sizeof(text)), 4), 0);
    assert_true(guest_memory_read(&partition_find(1)->memory, 0, text, sizeof(text)));
    assert_string_equal(text, "aabcdf");
}

#define STARTED(test) cmocka_unit_test_setup_teardown(test, start, stop)

int main(void)
{
    const struct CMUnitTest tests[] = {
        STARTED(a_request_must_be_aligned_and_within_a_page),
        STARTED(a_copy_within_a_shared_page_may_overlap),
        STARTED(a_partition_with_too_many_vcpus_takes_no_memory),
        STARTED(a_partition_that_runs_out_of_memory_leaves_nothing),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
