/* A balloon driver. It gives away the pages from the first free one on, which it has marked. */
#include "lib/virtio_balloon_bits.h"
#include "tests/guests/virtio/topics.h"

#define VECTOR_CHANGE 0x53
#define BATCH         256
#define MARK          0x6d61726b

static struct driver balloon;
static struct driver_queue queues[VIRTIO_BALLOON_QUEUES];
static uint64_t first_page;
static uint32_t held;

static volatile uint64_t *word_in(uint32_t index)
{
    return (volatile uint64_t *)((first_page + index) * PAGE_SIZE);
}

static void tell(enum virtio_balloon_queue queue, uint32_t first, uint32_t count)
{
    static uint32_t pages[BATCH];

    for (uint32_t i = 0; i < count; i++)
        pages[i] = (uint32_t)(first_page + first + i);
    driver_submit(&queues[queue], &(struct driver_buffer){pages, count * 4, false}, 1);
    driver_wait(&queues[queue]);
}

static void inflate(uint32_t count)
{
    for (uint32_t i = held; i < held + count; i++)
        *word_in(i) = MARK;
    tell(VIRTIO_BALLOON_INFLATEQ, held, count);
    /* To touch them now must be harmless. */
    for (uint32_t i = held; i < held + count; i++) {
        if (*word_in(i) == MARK)
            panic("page %u is still there", i);
        *word_in(i) = UINT64_MAX;
    }
    held += count;
}

/* Each page must be fresh, and a page of its own. */
static void check_returned(uint32_t first, uint32_t count)
{
    for (uint32_t i = first; i < first + count; i++) {
        if (*word_in(i) != 0)
            panic("page %u came back with 0x%lx", i, *word_in(i));
        *word_in(i) = MARK;
    }
}

static void deflate(uint32_t count)
{
    held -= count;
    tell(VIRTIO_BALLOON_DEFLATEQ, held, count);
    check_returned(held, count);
}

static void follow_target(void)
{
    uint32_t wanted = io_read(balloon.config, offsetof(struct virtio_balloon_config, num_pages), 4);

    while (held < wanted)
        inflate((uint32_t)min_u64(wanted - held, BATCH));
    while (held > wanted)
        deflate((uint32_t)min_u64(held - wanted, BATCH));
    print("holds %u pages\n", held);
}

/* With the word "reset", it resets the device as soon as it holds something. */
void serve_balloon(void)
{
    first_page = memory_first_free() / PAGE_SIZE;
    find_device(&balloon, VIRTIO_ID_BALLOON);
    trap_set_handler(VECTOR_CHANGE, trap_acknowledge);
    pci_route_msix(balloon.slot, 0, VECTOR_CHANGE);
    if (!driver_negotiate(&balloon, VIRTIO_BALLOON_F_MUST_TELL_HOST))
        panic("the balloon refuses its features");
    for (unsigned i = 0; i < VIRTIO_BALLOON_QUEUES; i++)
        driver_add_queue(&balloon, &queues[i], i, QUEUE_SIZE);
    driver_start(&balloon);
    for (;;) {
        follow_target();
        if (held && option_given("reset")) {
            driver_reset(&balloon);
            check_returned(0, held);
            print("has all pages back\n");
        }
        interrupts_wait();
    }
}
