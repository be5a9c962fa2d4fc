/*
 * Checks the PCI bus and the virtio devices. With one of the words "balloon", "flood-disk" and
 * "flood-entropy" it does that for ever instead, and with "entropy" it only prints random bytes.
 */
#include "tests/guests/virtio/topics.h"

#define MOVED_PORTS  0x1230
#define MOVED_MEMORY 0xfebf0000

static struct driver entropy;
static struct driver_queue entropy_queue;

void find_device(struct driver *driver, enum virtio_id id)
{
    if (!driver_find(driver, id, 0))
        panic("there is no virtio device of type %u", id);
}

uint32_t draw_entropy(struct driver_queue *queue, void *data, uint32_t size)
{
    driver_submit(queue, &(struct driver_buffer){data, size, true}, 1);
    return driver_wait(queue).len;
}

static void open_entropy(void)
{
    find_device(&entropy, VIRTIO_ID_ENTROPY);
    driver_open(&entropy, 0, &entropy_queue, QUEUE_SIZE);
}

static void check_entropy(void)
{
    static uint64_t words[2][2];

    open_entropy();
    for (unsigned i = 0; i < ARRAY_SIZE(words); i++)
        check_equal(draw_entropy(&entropy_queue, words[i], sizeof(words[i])), sizeof(words[i]),
                    "entropy: request %u is filled", i);
    check(words[0][0] != words[1][0] && words[0][0] != words[0][1], "entropy: it does not repeat");
    print("random %016lx%016lx\n", words[0][0], words[0][1]);
}

/* As a BIOS does. */
static void check_moving_bars(void)
{
    struct driver before = entropy;
    static uint8_t byte;

    pci_write(entropy.slot, PCI_BAR0, 4, MOVED_PORTS);
    pci_write(entropy.slot, PCI_BAR0 + 4, 4, MOVED_MEMORY);
    check_equal(COMMON_READ(&before, num_queues), UINT16_MAX, "bus: a BAR leaves its old place");
    check_equal(io_read(before.isr, 0, 1), UINT8_MAX, "bus: so does one for ports");
    open_entropy();
    check_equal(entropy_queue.doorbell.address, MOVED_PORTS, "bus: the doorbell is a port");
    check_equal(draw_entropy(&entropy_queue, &byte, 1), 1, "bus: the device works at the new one");
}

void guest_main(void)
{
    apic_enable(XAPIC);
    if (option_given("balloon"))
        serve_balloon();
    if (option_given("flood-disk"))
        flood_disk();
    if (option_given("flood-entropy"))
        flood_entropy();
    check_entropy();
    if (option_given("entropy"))
        return;
    check_hasty_balloon(&entropy_queue);
    check_moving_bars();
    check_block();
    check_interrupts();
    check_hostile_queues();
}
