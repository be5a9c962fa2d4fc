/* The USB driver on the fake controller. */
#include "tests/unit/usb/rig.h"

#include "tests/unit/require.h"

#define SETTLE_LIMIT_MS 30000

struct rig rig;

void rig_reset(void)
{
    fake_xhci_reset();
    fake.now_ms = 1;
    rig = (struct rig){.bus = {.xhci.function = &fake.function, .typed = &rig.typed}};
    rig.buffer = platform_allocate_dma(DRIVE_MAX_TRANSFER).data;
}

struct fake_device *rig_plug(struct fake_port *port, enum fake_kind kind, enum usb_speed speed)
{
    struct fake_device *device = platform_allocate(sizeof(*device));

    device->kind = kind;
    device->speed = speed;
    device->serial = 'A';
    device->stick.capacity = (struct scsi_capacity){FAKE_STICK_SIZE / 512, 512};
    device->stick.write_cache = true;
    fake_xhci_plug(port, device);
    return device;
}

void rig_run(uint64_t milliseconds)
{
    for (uint64_t end = fake.now_ms + milliseconds; fake.now_ms < end; fake.now_ms++) {
        fake_xhci_run();
        usb_bus_serve(&rig.bus);
        if (usb_bus_has_work(&rig.bus))
            usb_bus_work(&rig.bus);
    }
}

void rig_find_drives(void)
{
    uint64_t limit = fake.now_ms + SETTLE_LIMIT_MS;

    while (!usb_bus_has_settled(&rig.bus) && !rig.bus.xhci.closed && fake.now_ms < limit)
        rig_run(1);
    usb_bus_find_drives(&rig.bus, fake_found);
    queue_init(&rig.queue, fake.drives[0].port);
    queue_user_init(&rig.user);
}

enum disk_result rig_request(enum drive_operation operation, uint64_t offset, uint32_t size)
{
    struct queue_request request = {
        .command = {&fake.drives[0], operation, size, offset, (uintptr_t)rig.buffer},
        .user = &rig.user,
        .ledger = &rig.ledger,
    };

    queue_submit(&rig.queue, &request);
    while (request.result == DISK_BUSY) {
        queue_serve(&rig.queue, true);
        if (queue_need(&rig.queue) == QUEUE_NEEDS_RESET)
            REQUIRE(queue_reset(&rig.queue));
        rig_run(1);
        fake.now_ms += 10;
    }
    /* No DMA outlives its request. */
    REQUIRE(!fake_xhci_has_bulk_transfer());
    return request.result;
}
