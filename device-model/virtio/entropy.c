/* The entropy device (Virtio 1.2, section 5.4). Each has a generator with a key of its own. */
#include "device-model/virtio/entropy.h"

#include "lib/rdrand.h"

#define QUEUE 0

/* Mixes in RDRAND and the TSC. The key is good without them, so a failure does no harm. */
static void stir(struct entropy *entropy)
{
    uint64_t word = 0;

    if (entropy->has_rdrand)
        rdrand_try(&word);
    generator_mix(&entropy->generator, word, entropy->virtio.device.pc->now);
}

static bool serve(struct virtio *virtio)
{
    struct entropy *entropy = container_of(virtio, struct entropy, virtio);
    struct virtq_chain *chain = &entropy->chain;
    uint32_t size;

    if (!virtq_pop(virtio, QUEUE, chain))
        return false;
    if (chain->readable > 0 || chain->writable == 0) {
        virtio_break(virtio, "a request is not just room for bytes");
        return false;
    }
    size = (uint32_t)min_u64(chain->writable, sizeof(entropy->bytes));
    stir(entropy);
    generator_fill(&entropy->generator, entropy->bytes, size);
    virtq_write(virtio, chain, 0, entropy->bytes, size);
    virtq_push(virtio, QUEUE, chain->head, size);
    virtq_publish(virtio, QUEUE);
    return !virtio->state.queues[QUEUE].idle;
}

static const struct virtio_type type = {
    .id = VIRTIO_ID_ENTROPY,
    .class_code = PCI_CLASS_OTHER,
    .queue_count = 1,
    .queue_size = 16,
    .serve = serve,
};

static void power_on(struct device *device, const struct board_device *description)
{
    struct entropy *entropy = container_of(virtio_of(device), struct entropy, virtio);

    entropy->generator = description->entropy.generator;
    entropy->has_rdrand = description->entropy.has_rdrand;
    virtio_plug(&entropy->virtio, &type, 0, NULL, 0);
}

const struct device_type entropy_type = VIRTIO_DEVICE_TYPE(power_on);
