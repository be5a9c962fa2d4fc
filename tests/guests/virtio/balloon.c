/* A balloon driver. It gives away the pages from the first free one on, which it has marked. */
#include "lib/virtio_balloon_bits.h"
#include "tests/guests/virtio/topics.h"

#define VECTOR_CHANGE 0x53
#define VECTOR_SELF   0x54
#define BATCH         256
#define PORT_NOBODY   0x1234
#define MARK          0x6d61726b

static struct driver balloon;
static struct driver_queue queues[VIRTIO_BALLOON_QUEUES];
static uint64_t first_page;
static uint32_t held;
static volatile unsigned interrupts;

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

static void hold(uint32_t wanted)
{
    while (held < wanted)
        inflate((uint32_t)min_u64(wanted - held, BATCH));
    while (held > wanted)
        deflate((uint32_t)min_u64(held - wanted, BATCH));
    print("holds %u pages\n", held);
}

static void open_balloon(uint64_t features)
{
    find_device(&balloon, VIRTIO_ID_BALLOON);
    trap_set_handler(VECTOR_CHANGE, trap_acknowledge);
    pci_route_msix(balloon.slot, 0, VECTOR_CHANGE);
    if (!driver_negotiate(&balloon, features))
        panic("the balloon refuses its features");
    for (unsigned i = 0; i < VIRTIO_BALLOON_QUEUES; i++)
        driver_add_queue(&balloon, &queues[i], i, QUEUE_SIZE);
    driver_start(&balloon);
}

/* The ways in which a hasty driver's guest first touches a page. */
enum use {
    USE_READ,
    USE_WRITE,
    USE_STRING_INPUT,
    USE_STACK,
    USE_DEVICE, /* this page and the next */
    USES = USE_DEVICE + 2,
};

static void count_interrupt(struct trap_frame *frame)
{
    interrupts++;
    trap_acknowledge(frame);
}

/* The CPU finds the page missing while it delivers an interrupt. */
static void interrupt_on_stack(uintptr_t top)
{
    trap_set_handler(VECTOR_SELF, count_interrupt);
    apic_send(0, APIC_TO_SELF << APIC_SHORTHAND_SHIFT | VECTOR_SELF);
    __asm__ volatile("xchg %0, %%rsp; sti; hlt; cli; xchg %0, %%rsp" : "+r"(top) : : "memory");
    interrupts_poll();
}

static void input_bytes(volatile void *to, size_t count)
{
    __asm__ volatile("rep insb" : "+D"(to), "+c"(count) : "d"(PORT_NOBODY) : "memory");
}

void check_hasty_balloon(struct driver_queue *entropy)
{
    volatile uint64_t *drawn;

    first_page = (uintptr_t)memory_allocate(USES * PAGE_SIZE) / PAGE_SIZE;
    open_balloon(0);
    drawn = word_in(USE_DEVICE + 1) - 1;
    inflate(USES);
    check_equal(*word_in(USE_READ), 0, "hasty: a page that was given up reads as zeros");
    *word_in(USE_WRITE) = 1;
    input_bytes(word_in(USE_STRING_INPUT), sizeof(uint64_t));
    interrupt_on_stack((uintptr_t)word_in(USE_STACK + 1));
    draw_entropy(entropy, (void *)drawn, 2 * sizeof(*drawn));
    tell(VIRTIO_BALLOON_DEFLATEQ, 0, USES);
    check_equal(*word_in(USE_WRITE), 1, "hasty: a write lasts when the driver tells late");
    check_equal(*word_in(USE_STRING_INPUT), UINT64_MAX, "hasty: so does an emulated one");
    check(drawn[0] && drawn[1], "hasty: and a device's");
    check_equal(interrupts, 1, "hasty: an interrupt on such a stack comes once");
}

/*
 * With the word "reset", it resets the device as soon as it holds something. With "keys", a digit
 * on the serial line tells it how many MiB to hold.
 */
void serve_balloon(void)
{
    first_page = memory_first_free() / PAGE_SIZE;
    open_balloon(VIRTIO_BALLOON_F_MUST_TELL_HOST);
    for (int key = '0'; option_given("keys"); key = serial_get()) {
        if (key >= '0')
            hold((uint32_t)(key - '0') * (MIB / PAGE_SIZE));
    }
    for (;;) {
        hold(io_read(balloon.config, offsetof(struct virtio_balloon_config, num_pages), 4));
        if (held && option_given("reset")) {
            driver_reset(&balloon);
            check_returned(0, held);
            print("has all pages back\n");
        }
        interrupts_wait();
    }
}
