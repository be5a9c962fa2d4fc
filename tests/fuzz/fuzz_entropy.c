/* The virtio entropy device under a hostile driver. It works again after a reset. */
#include "guest-loader/random/random.h"
#include "guest-loader/virtio/entropy.h"
#include "lib/string.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/hostile_driver.h"

/* The bytes may land in a queue, and a run must be the same when it is repeated. */
bool random_seed(struct generator *generator)
{
    generator_mix(generator, 0, 0);
    return true;
}

void random_stir(struct generator *generator)
{
    generator_mix(generator, 0, 0);
}

void fuzz_run(void)
{
    static struct entropy entropy;
    struct hostile_driver hostile;

    memset(&entropy, 0, sizeof(entropy));
    REQUIRE(entropy_init(&entropy));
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
