/* The virtio entropy device under a hostile driver. It works again after a reset. */
#include "device-model/virtio/entropy.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/hostile_driver.h"

void fuzz_run(void)
{
    static struct entropy entropy;
    struct hostile_driver hostile;

    fake_guest_init();
    FAKE_GUEST_ADD(&entropy_type, &entropy, 0);
    hostile_begin(&hostile, &entropy.virtio);
    while (fuzz_has_more()) {
        if (fuzz_below(16) == 0)
            hostile_restart(&hostile, DRIVER_MAX_QUEUE);
        else
            hostile_step(&hostile);
    }
    hostile_end(&hostile);
    driver_submit(hostile.queues, &(struct driver_buffer){hostile.data, 1, true}, 1);
    REQUIRE(driver_wait(hostile.queues).len == 1);
}
