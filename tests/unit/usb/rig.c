/* The USB driver on the fake controller. */
#include "tests/unit/usb/rig.h"

#include <setjmp.h>

#include "guest-loader/runtime/fiber.h"
#include "guest-loader/runtime/hypercall.h"
#include "sandbox/runtime/program.h"
#include "sandbox/usb/bus.h"
#include "tests/unit/require.h"

#define SETTLE_LIMIT_MS 30000

struct rig rig;

static jmp_buf sandbox_end;

int64_t control_call(enum ephor_control_call call, uint64_t first, uint64_t second, uint64_t third,
                     uint64_t fourth)
{
    REQUIRE(call == EPHOR_CALL_WAKE_MAIN && !(first | second | third | fourth));
    return 0;
}

uint64_t hypercall_expect(int64_t result, const char *function)
{
    REQUIRE(result == 0 && function);
    return 0;
}

/* Any sleep may end early. */
void fiber_sleep(uint64_t milliseconds)
{
    fake.now_ms += min_u64(milliseconds, 1);
    fake_xhci_run();
}

int64_t rig_call(uint64_t call, uint64_t first, uint64_t second)
{
    int64_t result = calls_serve(&rig.host, call, (const uint64_t[]){first, second, 0});

    rig.exchange.now_ms = fake.now_ms;
    return result;
}

int64_t program_call(unsigned call, uint64_t first, uint64_t second, uint64_t third)
{
    int64_t result = rig_call(call, first, second);

    REQUIRE(third == 0);
    if (call == SANDBOX_REPLY)
        xhci_close(&rig.host.xhci);
    if (rig.host.xhci.closed)
        longjmp(sandbox_end, 1);
    return result;
}

static void step(void)
{
    if (rig.host.xhci.closed)
        fake.now_ms++;
    else if (setjmp(sandbox_end) == 0)
        bus_step();
}

const char *rig_start(void)
{
    struct usb_host *host = &rig.host;
    const char *problem = xhci_start(&host->xhci);

    if (problem)
        return problem;
    host->own_buffer = xhci_allocate(&host->xhci, USB_BUFFER_SIZE);
    rig.exchange.buffer = host->own_buffer.data;
    if (setjmp(sandbox_end) != 0)
        return "its sandbox has ended";
    bus_start(&rig.exchange);
    fake.on_pause = step;
    return NULL;
}

void rig_reset(void)
{
    fake_xhci_reset();
    fake.now_ms = 1;
    rig = (struct rig){.host = {.xhci = {.function = &fake.function, .exchange = &rig.exchange},
                                .typed = &rig.typed}};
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
    for (uint64_t end = fake.now_ms + milliseconds; fake.now_ms < end;)
        step();
}

void rig_find_drives(void)
{
    uint64_t limit = fake.now_ms + SETTLE_LIMIT_MS;

    while (!rig.exchange.has_settled && !rig.host.xhci.closed && fake.now_ms < limit)
        rig_run(1);
    sticks_search(&rig.host, fake_found);
    queue_init(&rig.queue, fake.drives[0].port);
    queue_user_init(&rig.user);
}

enum disk_result rig_request(enum drive_operation operation, uint64_t offset, uint32_t size)
{
    struct queue_request request = {
        .command = {&fake.drives[0], operation, size, offset, (uintptr_t)rig.buffer, NULL},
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
    /* With an honest sandbox, no transfer outlives its request. */
    REQUIRE(!fake_xhci_has_bulk_transfer());
    return request.result;
}
