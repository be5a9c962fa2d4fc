/* The virtio balloon. */
#include "device-model/virtio/balloon.h"
#include "lib/string.h"
#include "tests/unit/unit.h"
#include "tests/unit/virtio/fake_guest.h"

#define FIRST 100 /* a page that the driver does not use */
#define COUNT 256

static struct balloon balloon;
static struct driver driver;
static struct driver_queue *queues;
static uint32_t *pages;

static void start_driver(uint64_t features)
{
    assert_true(driver_negotiate(&driver, features));
    for (unsigned i = 0; i < VIRTIO_BALLOON_QUEUES; i++)
        driver_add_queue(&driver, &queues[i], i, 8);
    driver_start(&driver);
}

static int set_up(void **state)
{
    (void)state;
    fake_guest_init();
    FAKE_GUEST_ADD(&balloon_type, &balloon, 0);
    queues = memory_allocate(VIRTIO_BALLOON_QUEUES * sizeof(*queues));
    pages = memory_allocate(COUNT * sizeof(*pages));
    assert_true(driver_find(&driver, VIRTIO_ID_BALLOON, 0));
    start_driver(VIRTIO_BALLOON_F_MUST_TELL_HOST);
    for (unsigned i = 0; i < COUNT; i++)
        pages[i] = FIRST + i;
    return 0;
}

static void submit(enum virtio_balloon_queue queue, uint32_t count)
{
    driver_submit(&queues[queue], &(struct driver_buffer){pages, count * 4, false}, 1);
}

static void tell(enum virtio_balloon_queue queue, uint32_t count)
{
    submit(queue, count);
    assert_int_equal(driver_wait(&queues[queue]).len, 0);
    assert_false(fake_guest.needs_settling);
}

static bool holds_any(void)
{
    return memchr(fake_guest.released, true, FAKE_GUEST_PAGES);
}

/* As the hypervisor does when the guest touches a page in the balloon. */
static bool touch(uint64_t page)
{
    fake_guest_access(EPHOR_SPACE_MEMORY, page * PAGE_SIZE + 5, 1, false, 0);
    return !fake_guest.released[page];
}

TEST(a_driver_may_use_a_page_before_it_tells)
{
    start_driver(0);
    fake_guest.pc.page->balloon_pages = COUNT;
    tell(VIRTIO_BALLOON_INFLATEQ, COUNT);
    assert_int_equal(io_read(driver.config, 0, 4), COUNT);
    fake_guest.free_pages = 0;
    assert_false(touch(FIRST));
    fake_guest.free_pages = COUNT;
    assert_true(touch(FIRST) && fake_guest.released[FIRST + 1]);
    fake_guest_ram[FIRST * PAGE_SIZE] = 1;
    tell(VIRTIO_BALLOON_DEFLATEQ, COUNT);
    assert_false(holds_any());
    assert_int_equal(fake_guest_ram[FIRST * PAGE_SIZE], 1);
}

TEST(tells_the_driver_its_target)
{
    unsigned generation = COMMON_READ(&driver, config_generation);

    fake_guest.pc.page->balloon_pages = COUNT;
    fake_guest.work_posted = true;
    fake_guest_settle();
    assert_int_equal(io_read(driver.isr, 0, 1), VIRTIO_ISR_CONFIG);
    assert_int_not_equal(COMMON_READ(&driver, config_generation), generation);
    io_write(driver.config, 0, 4, 1);
    io_write(driver.config, 4, 4, 2);
    assert_int_equal(io_read(driver.config, 0, 4), COUNT);
    assert_int_equal(io_read(driver.config, 4, 4), 2);
}

TEST(frees_pages_and_brings_them_back)
{
    tell(VIRTIO_BALLOON_INFLATEQ, COUNT);
    assert_int_equal(fake_guest.free_pages, COUNT);
    assert_true(fake_guest.released[FIRST] && !fake_guest.released[FIRST + COUNT]);
    for (unsigned i = 0; i < COUNT; i++)
        pages[i] = FIRST + COUNT - 1 - i;
    fake_guest.balloon_calls = 0;
    tell(VIRTIO_BALLOON_DEFLATEQ, COUNT);
    assert_true(fake_guest.balloon_calls <= COUNT / 8);
    assert_false(holds_any());
}

TEST(takes_only_the_pages_that_are_named)
{
    static const uint32_t odd[] = {FIRST, FIRST + 2, FIRST + 2, UINT32_MAX, FIRST + 5, FIRST + 4};

    memcpy(pages, odd, sizeof(odd));
    tell(VIRTIO_BALLOON_INFLATEQ, ARRAY_SIZE(odd));
    assert_int_equal(fake_guest.free_pages, 4);
    assert_memory_equal(&fake_guest.released[FIRST], "\1\0\1\0\1\1", 6);
}

TEST(does_not_answer_until_the_machine_has_the_pages)
{
    tell(VIRTIO_BALLOON_INFLATEQ, COUNT);
    fake_guest.free_pages = COUNT - 1;
    submit(VIRTIO_BALLOON_DEFLATEQ, COUNT);
    fake_guest_settle();
    assert_int_equal(pc_drive(&fake_guest.pc).deadline, FAKE_GUEST_HZ / 10);
    assert_int_equal(queues[VIRTIO_BALLOON_DEFLATEQ].used.idx, 0);
    fake_guest.free_pages = 1;
    fake_guest.work_posted = true;
    driver_wait(&queues[VIRTIO_BALLOON_DEFLATEQ]);
    assert_int_equal(pc_drive(&fake_guest.pc).deadline, NEVER);
    assert_false(holds_any());
}

TEST(gives_everything_back_at_a_reset)
{
    submit(VIRTIO_BALLOON_INFLATEQ, COUNT);
    for (unsigned i = 0; i < 3; i++)
        fake_guest_work();
    assert_true(holds_any());
    driver_reset(&driver);
    assert_false(holds_any() || fake_guest.needs_settling);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(a_driver_may_use_a_page_before_it_tells, set_up),
        cmocka_unit_test_setup(tells_the_driver_its_target, set_up),
        cmocka_unit_test_setup(frees_pages_and_brings_them_back, set_up),
        cmocka_unit_test_setup(takes_only_the_pages_that_are_named, set_up),
        cmocka_unit_test_setup(does_not_answer_until_the_machine_has_the_pages, set_up),
        cmocka_unit_test_setup(gives_everything_back_at_a_reset, set_up),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
