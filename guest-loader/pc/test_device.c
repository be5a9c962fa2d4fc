/* The ports of the test device. */
#include "guest-loader/pc/test_device.h"

#include "ephor/pc.h"

#define SCRATCH_PORT 0xe0 /* four bytes that read back what was written */
#define EXIT_PORT    0xf4
#define LINE_PORTS   0x2000 /* one for each interrupt line */

static void access_scratch(struct test_device *device, struct ephor_request *request)
{
    unsigned shift = 8 * (unsigned)(request->address - SCRATCH_PORT);
    uint64_t mask = byte_mask(request->size) << shift;

    if (request->write)
        device->scratch = (uint32_t)((device->scratch & ~mask) | (request->value << shift & mask));
    else
        request->value = (device->scratch & mask) >> shift;
}

bool test_device_access(struct test_device *device, struct ephor_request *request)
{
    uint64_t line = request->address - LINE_PORTS;

    if (!device->present)
        return false;
    if (request->address - SCRATCH_PORT < sizeof(device->scratch))
        access_scratch(device, request);
    else if (request->write && request->address == EXIT_PORT)
        device->exited = true;
    else if (request->write && line < EPHOR_PC_IOAPIC_PINS)
        device->lines = (device->lines & ~(1U << line)) | (uint32_t)(request->value != 0) << line;
    else
        return false;
    return true;
}
