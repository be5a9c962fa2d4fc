/* The entropy device (Virtio 1.2, section 5.4). Each has a generator with a key of its own. */
#include "guest-loader/virtio/entropy.h"

#include "guest-loader/random/random.h"

#define QUEUE 0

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
    random_stir(&entropy->generator);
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

bool entropy_init(struct entropy *entropy)
{
    virtio_init(&entropy->virtio, &type, 0, NULL, 0);
    return random_seed(&entropy->generator);
}
