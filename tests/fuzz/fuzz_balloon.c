/*
 * The virtio balloon under a hostile driver, on a machine that may run out of memory. It keeps to
 * the rules of the hypercalls, does little in one request, and returns every page at a reset.
 */
#include "device-model/virtio/balloon.h"
#include "lib/string.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/hostile_driver.h"

static struct balloon balloon;
static struct hostile_driver hostile;

static void submit_pages(void)
{
    uint32_t *pages = (uint32_t *)hostile.data;
    uint32_t count = fuzz_byte();
    uint32_t page = (uint32_t)fuzz_magnitude(fuzz_flag() ? 32 : 9);
    uint32_t step = fuzz_below(5) - 2;

    for (uint32_t i = 0; i < count; i++, page += step)
        pages[i] = page;
    hostile_submit(&hostile, fuzz_below(VIRTIO_BALLOON_QUEUES),
                   &(struct driver_buffer){pages, count * 4, false}, 1);
}

static void provide_memory(void)
{
    fake_guest.free_pages = FAKE_GUEST_PAGES;
    fake_guest.work_posted = true;
}

void fuzz_run(void)
{
    fake_guest_init();
    FAKE_GUEST_ADD(&balloon_type, &balloon, 0);
    hostile_begin(&hostile, &balloon.virtio);
    while (fuzz_has_more()) {
        switch (fuzz_below(16)) {
        case 0:
            provide_memory();
            hostile_restart(&hostile, DRIVER_MAX_QUEUE);
            break;
        case 1:
            fake_guest.free_pages = fuzz_byte();
            fake_guest.pc.page->balloon_pages = fuzz_byte();
            fake_guest.work_posted = true;
            break;
        case 6:
            fake_guest_access(EPHOR_SPACE_MEMORY, fuzz_magnitude(22), 1, false, 0);
            break;
        case 2 ... 5:
            submit_pages();
            break;
        default:
            hostile_step(&hostile);
        }
    }
    provide_memory();
    hostile_end(&hostile);
    REQUIRE(!memchr(fake_guest.released, true, FAKE_GUEST_PAGES) && !fake_guest.needs_settling);
}
