/*
 * Virtio: reads from a disk, and frames from one network card to another. Each is timed from the
 * driver's request until it has had the interrupt and has taken the answer.
 *
 * QEMU's cost depends on how its threads happen to be scheduled. For its sake, `best` reports the
 * best sample instead of the median, `rounds=N` repeats it all, and with `sets=N` there are that
 * many disks and pairs of cards to try.
 */
#include "tests/guests/bench/bench.h"
#include "tests/guests/runtime/card.h"

#define VECTOR_DEVICE 0x60
#define IO_SAMPLES    51
#define BATCH         16

#define SMALL_READ  (4 * KIB)
#define LARGE_READ  (64 * KIB)
#define SMALL_FRAME 60
#define LARGE_FRAME 1514

#define MEASURE_IO(name, operation) MEASURE_AS(typical, name, IO_SAMPLES, (void)0, operation)

static struct driver_queue disk_queue;
static uint8_t data[LARGE_READ] ALIGNED(PAGE_SIZE);

static struct card sender;
static struct card receiver;
static struct packet outgoing;

static volatile bool interrupted;

static uint64_t typical(uint64_t *values, size_t count)
{
    uint64_t middle = median(values, count);

    return option_given("best") ? values[0] : middle;
}

static void acknowledge(struct trap_frame *frame)
{
    (void)frame;
    interrupted = true;
    apic_eoi();
}

static void prepare(void)
{
    apic_enable(X2APIC);
    trap_set_handler(VECTOR_DEVICE, acknowledge);
    interrupts_enable();
}

/* As a kernel does, it looks only after an interrupt, and halts only if none has come yet. */
static void await_used(struct driver_queue *queue, unsigned count)
{
    struct virtq_used_elem used;

    while (count > 0) {
        interrupts_disable();
        while (!interrupted)
            interrupts_wait();
        interrupted = false;
        interrupts_enable();
        while (driver_take(queue, &used))
            count--;
    }
}

/* Not of adjacent sectors, which QEMU would merge into one request. */
static void read_disk(unsigned count, uint32_t size)
{
    static struct virtio_blk_req headers[BATCH];
    static volatile uint8_t statuses[BATCH];

    for (unsigned i = 0; i < count; i++) {
        struct driver_buffer buffers[] = {
            {&headers[i], sizeof(headers[i]), false},
            {&data[i * size], size, true},
            {&statuses[i], sizeof(statuses[i]), true},
        };

        headers[i].sector = 2 * i * size / VIRTIO_BLK_SECTOR;
        driver_offer(&disk_queue, driver_chain(&disk_queue, buffers, ARRAY_SIZE(buffers)));
    }
    driver_ring(&disk_queue);
    await_used(&disk_queue, count);
    if (statuses[count - 1] != VIRTIO_BLK_S_OK || !data[count * size - 1])
        panic("the disk was not read");
    data[count * size - 1] = 0;
}

static void open_disk(unsigned set)
{
    struct driver disk;

    prepare();
    if (!driver_find(&disk, VIRTIO_ID_BLOCK, set) || !driver_negotiate(&disk, VIRTIO_F_EVENT_IDX))
        panic("there is no disk");
    pci_route_msix(disk.slot, 1, VECTOR_DEVICE);
    driver_add_queue(&disk, &disk_queue, 0, DRIVER_MAX_QUEUE);
    driver_start(&disk);
}

static void measure_sets(void (*open)(unsigned set), void (*measure)(void))
{
    for (unsigned set = 0; set < option_number("sets", 1); set++) {
        open(set);
        for (unsigned round = 0; round < option_number("rounds", 1); round++) {
            settle();
            measure();
        }
    }
}

static void measure_reads(void)
{
    MEASURE_IO("read_4k", read_disk(1, SMALL_READ));
    MEASURE_IO("read_64k", read_disk(1, LARGE_READ));
    MEASURE_IO("read_batch", read_disk(BATCH, SMALL_READ));
}

void measure_disk(void)
{
    measure_sets(open_disk, measure_reads);
}

/* As Linux does, the sender asks for no interrupt, and takes its buffers back later. */
static void pass_frames(unsigned count, uint32_t size)
{
    struct driver_queue *queue = sender.sending;
    struct virtq_used_elem used;

    while (driver_take(queue, &used))
        continue;
    queue->available.ring[queue->size] = (uint16_t)(queue->next_used - 1);
    for (unsigned i = 0; i < count; i++)
        card_offer(&sender, &outgoing, size);
    driver_ring(queue);
    await_used(receiver.receiving, count);
    card_refill(&receiver);
}

static void open_cards(unsigned set)
{
    prepare();
    sender = receiver = (struct card){0};
    if (!card_open(&sender, 2 * set) || !card_open(&receiver, 2 * set + 1))
        panic("there are no two network cards");
    pci_route_msix(receiver.driver.slot, 1 + VIRTIO_NET_RECEIVEQ, VECTOR_DEVICE);
    card_address(&outgoing, receiver.address, sender.address);
}

static void measure_frames(void)
{
    MEASURE_IO("packet_small", pass_frames(1, SMALL_FRAME));
    MEASURE_IO("packet_large", pass_frames(1, LARGE_FRAME));
    MEASURE_IO("packet_batch", pass_frames(BATCH, SMALL_FRAME));
}

void measure_network(void)
{
    measure_sets(open_cards, measure_frames);
}

void role_hammer_disk(void)
{
    unsigned count = (unsigned)min_u64(option_number("batch", BATCH), BATCH);

    open_disk(0);
    print("reading\n");
    for (;;)
        read_disk(count, SMALL_READ);
}
