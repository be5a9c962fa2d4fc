/* A virtio driver that does whatever the fuzzer says. */
#include "tests/fuzz/hostile_driver.h"

#include "tests/fuzz/fuzz.h"

#define COMMAND_ON (PCI_COMMAND_IO | PCI_COMMAND_MEMORY | PCI_COMMAND_MASTER)
#define MAX_CHAIN  6

static struct virtio *device;
static struct pci_header first_header;
static struct virtio neighbour;
static struct driver_queue *meddled;
static unsigned last_head;

static void plug_neighbour(struct device *plugged, const struct board_device *description)
{
    static const struct virtio_type type = {.id = VIRTIO_ID_ENTROPY};

    (void)description;
    virtio_plug(virtio_of(plugged), &type, 0, NULL, 0);
}

static const struct device_type neighbour_type = VIRTIO_DEVICE_TYPE(plug_neighbour);

/* Changes a descriptor, or the available ring, perhaps between two of the device's copies. */
static void meddle(void)
{
    unsigned index = (last_head + fuzz_magnitude(4)) % DRIVER_MAX_QUEUE;
    struct virtq_desc *descriptor = &meddled->descriptors[index];

    switch (fuzz_below(8)) {
    case 0:
        descriptor->flags |= VIRTQ_DESC_F_NEXT;
        descriptor->next = (uint16_t)(index - fuzz_below(2));
        break;
    case 1:
        descriptor->addr = fuzz_magnitude(64);
        break;
    case 2:
        descriptor->len = (uint32_t)fuzz_magnitude(32);
        break;
    case 3:
        descriptor->flags = fuzz_byte();
        break;
    case 4:
        descriptor->next = (uint16_t)fuzz_magnitude(16);
        break;
    case 5:
        meddled->available.idx += (uint16_t)fuzz_magnitude(16);
        break;
    case 6:
        meddled->available.ring[fuzz_magnitude(8)] = (uint16_t)fuzz_magnitude(16);
        break;
    default:
        fake_guest.after_copy = NULL;
    }
}

static void start(struct hostile_driver *hostile, uint64_t features, unsigned size)
{
    fake_guest.after_copy = NULL;
    pci_write(hostile->driver.slot, PCI_COMMAND, 2, COMMAND_ON);
    for (unsigned bar = 0; bar < PCI_BARS; bar++)
        pci_write(hostile->driver.slot, PCI_BAR0 + 4 * bar, 4,
                  (uint32_t)first_header.bars[bar].address);
    REQUIRE(driver_negotiate(&hostile->driver, features));
    for (unsigned i = 0; i < device->type->queue_count; i++)
        driver_add_queue(&hostile->driver, &hostile->queues[i], i,
                         (unsigned)min_u64(size, device->type->queue_size));
    driver_start(&hostile->driver);
}

void hostile_restart(struct hostile_driver *hostile, unsigned size)
{
    start(hostile, fuzz_bytes(sizeof(uint32_t)), size);
}

void hostile_begin(struct hostile_driver *hostile, struct virtio *virtio)
{
    device = virtio;
    last_head = 0;
    first_header = virtio->function.header;
    FAKE_GUEST_ADD(&neighbour_type, &neighbour, 0);
    hostile->queues = memory_allocate(virtio->type->queue_count * sizeof(*hostile->queues));
    hostile->data = memory_allocate(HOSTILE_DATA);
    REQUIRE(driver_find(&hostile->driver, virtio->type->id, 0));
    hostile_restart(hostile, 1U << (8 - fuzz_below(9)));
}

/* The device may have written anywhere, so nothing in the queue's memory is trusted. */
void hostile_submit(struct hostile_driver *hostile, unsigned queue,
                    const struct driver_buffer *buffers, unsigned count)
{
    struct driver_queue *ring = &hostile->queues[queue];
    unsigned head = fuzz_byte() % (DRIVER_MAX_QUEUE - count);

    ring->size = device->state.queues[queue].enabled ? device->state.queues[queue].size : 1;
    head %= ring->size;
    ring->next_free = (uint16_t)head;
    for (unsigned i = head; i < head + count; i++)
        ring->descriptors[i].next = (uint16_t)(i + 1);
    driver_offer(ring, driver_chain(ring, buffers, count));
    last_head = head;
    meddled = ring;
    if (fuzz_below(8) == 7)
        meddle();
    if (fuzz_below(4) < 3)
        io_write(hostile->driver.doorbells, 0, 2, queue);
}

static void submit_anything(struct hostile_driver *hostile, unsigned queue)
{
    struct driver_buffer buffers[MAX_CHAIN];
    unsigned count = 1 + fuzz_below(MAX_CHAIN);
    unsigned readable = fuzz_below(count + 1);

    for (unsigned i = 0; i < count; i++)
        buffers[i] = (struct driver_buffer){fake_guest_ram + fuzz_magnitude(20),
                                            (uint32_t)fuzz_magnitude(20), i >= readable};
    hostile_submit(hostile, queue, buffers, count);
}

static void access_register(void)
{
    static const uint16_t places[] = {0x100, 0x100, 0x100, 0, 0x200, 0x1000, 0x1800, 0x1fc0};
    unsigned size = 1U << fuzz_below(4);
    uint64_t address = first_header.bars[1].address + FUZZ_PICK(places) + fuzz_below(64);

    if (address + size <= first_header.bars[1].address + first_header.bars[1].size)
        fake_guest_access(EPHOR_SPACE_MEMORY, address, size, fuzz_flag(), fuzz_magnitude(64));
}

static void access_configuration(unsigned slot)
{
    unsigned size = 1U << fuzz_below(3);
    unsigned offset = fuzz_byte();

    if (fuzz_flag())
        pci_write(slot, offset, size, (uint32_t)fuzz_magnitude(32));
    else
        pci_read(slot, offset, size);
}

static void act(struct hostile_driver *hostile)
{
    unsigned queue = fuzz_below(device->type->queue_count);

    meddled = &hostile->queues[queue];
    switch (fuzz_below(8)) {
    case 0 ... 1:
        fake_guest_work();
        break;
    case 2:
        submit_anything(hostile, queue);
        break;
    case 3:
        fake_guest.after_copy = meddle;
        meddle();
        break;
    case 4:
        io_write(hostile->driver.doorbells, 0, 2, fuzz_below(device->type->queue_count + 1U));
        break;
    case 5:
        pci_write(hostile->driver.slot,
                  pci_find_capability(hostile->driver.slot, PCI_CAPABILITY_MSIX, 0) +
                      PCI_MSIX_CONTROL,
                  2, PCI_MSIX_ENABLE);
        break;
    case 6:
        access_register();
        break;
    default:
        access_configuration(hostile->driver.slot);
    }
}

void hostile_step(struct hostile_driver *hostile)
{
    bool broken = device->state.status & VIRTIO_NEEDS_RESET;
    unsigned calls = fake_guest.copy_calls;

    act(hostile);
    REQUIRE(!broken || fake_guest.copy_calls == calls);
}

void hostile_end(struct hostile_driver *hostile)
{
    start(hostile, 0, DRIVER_MAX_QUEUE);
    REQUIRE(virtio_is_live(device));
    REQUIRE(neighbour.state.status == 0 && !neighbour.fault);
}
