/*
 * Virtio's legacy registers, on a block device with an unreliable disk. The device keeps to the
 * rules of the disk and the hypercalls, and works again after a reset.
 */
#include "device-model/virtio/block.h"
#include "tests/fuzz/unreliable_disk.h"
#include "tests/unit/virtio/legacy_driver.h"

static struct disk disk;
static struct block block;
static struct io_place ports;
static struct legacy_ring *ring;
static struct legacy_request *request;

static void access_port(void)
{
    static const unsigned registers[] = {LEGACY_ACCEPTED, LEGACY_PAGE, LEGACY_SELECT,
                                         LEGACY_DOORBELL, LEGACY_STATUS};
    unsigned offset = fuzz_flag() ? FUZZ_PICK(registers) : fuzz_below(VIRTIO_LEGACY_PORTS);

    fake_guest_access(EPHOR_SPACE_PORT, ports.address + offset, 1U << fuzz_below(3), fuzz_flag(),
                      fuzz_magnitude(32));
}

static void submit(uint32_t type, uint64_t sector)
{
    legacy_offer_request(ring, request, type, sector);
    io_write(ports, LEGACY_DOORBELL, 2, 0);
}

static void act(void)
{
    switch (fuzz_below(12)) {
    case 0:
        legacy_add_queue(ports, 0, ring);
        break;
    case 1:
        unreliable_disk_change(&disk);
        break;
    case 2:
        fake_disk_finish(&disk, fuzz_below(DISK_TRANSFERS));
        break;
    case 3:
        fuzz_spoil(ring, sizeof(*ring), 4);
        break;
    case 4:
        pci_write(block.virtio.function.slot, PCI_COMMAND, 2, fuzz_byte());
        break;
    case 5:
        fake_guest_work();
        break;
    case 6 ... 7:
        submit(fuzz_flag() ? VIRTIO_BLK_T_IN : VIRTIO_BLK_T_OUT, fuzz_magnitude(11));
        break;
    default:
        access_port();
    }
}

void fuzz_run(void)
{
    struct board_device description;

    fake_disk_init(&disk);
    fake_guest_init();
    description = fake_guest_describe_disk(&disk);
    description.kind = BOARD_LEGACY_BLOCK;
    fake_guest_add(&block_type, &block, sizeof(block), description);
    ports = pci_place(block.virtio.function.slot, 0, 0);
    ring = legacy_allocate();
    request = memory_allocate(sizeof(*request));
    while (fuzz_has_more())
        act();

    pci_write(block.virtio.function.slot, PCI_COMMAND, 2, PCI_COMMAND_IO);
    io_write(ports, LEGACY_STATUS, 1, 0);
    unreliable_disk_recover(&disk);
    fake_disk_fill(&disk, PAGE_SIZE);
    legacy_add_queue(ports, 0, ring);
    submit(VIRTIO_BLK_T_IN, 0);
    fake_guest_settle();
    REQUIRE(request->status == VIRTIO_BLK_S_OK);
    REQUIRE(memcmp(request->data, disk.bytes, sizeof(request->data)) == 0);
}
