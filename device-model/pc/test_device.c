/* The ports of the test device. */
#include "device-model/pc/test_device.h"

#include "device-model/pc/pc.h"
#include "device-model/runtime/guest.h"
#include "lib/pic_bits.h"

#define SCRATCH_PORT 0xe0 /* four bytes that read back what was written */
#define EXIT_PORT    0xf4
#define LINE_PORTS   0x2000 /* one for each interrupt line */

static struct test_device *owner(struct device *device)
{
    return container_of(device, struct test_device, device);
}

static void reset(struct device *device, const struct board_device *description)
{
    (void)description;
    pc_claim(device, EPHOR_SPACE_PORT, SCRATCH_PORT, sizeof(owner(device)->scratch));
    pc_claim(device, EPHOR_SPACE_PORT, EXIT_PORT, 1);
    pc_claim(device, EPHOR_SPACE_PORT, LINE_PORTS, EPHOR_PC_IOAPIC_PINS);
}

static void access_scratch(struct test_device *device, struct ephor_request *request)
{
    unsigned shift = 8 * (unsigned)(request->address - SCRATCH_PORT);
    uint64_t mask = byte_mask(request->size) << shift;

    if (request->write)
        device->scratch = (uint32_t)((device->scratch & ~mask) | (request->value << shift & mask));
    else
        request->value = (device->scratch & mask) >> shift;
}

/*
 * One of kvm-unit-tests pulses IRQ 11 and then halts. On a PC the pulse is lost, since that line is
 * level-triggered, and the BIOS's tick wakes the CPU. Here the pulse has to.
 */
static void make_pci_lines_edges(void)
{
    guest_access(&(struct ephor_request){PIC_ELCR + 1, 0, .space = EPHOR_SPACE_PORT, .size = 1,
                                         .write = true});
}

/* A status that is too large must not wrap round to success. */
static void take_status(struct test_device *test, uint64_t status)
{
    if (!test->exited)
        test->device.pc->page->exit_code = (uint16_t)(1 + min_u64(status, UINT8_MAX));
    test->exited = true;
}

static bool access(struct device *device, struct ephor_request *request)
{
    struct test_device *test = owner(device);
    uint64_t line = request->address - LINE_PORTS;

    if (line == PCI_IRQ_B && request->write)
        make_pci_lines_edges();
    if (request->address - SCRATCH_PORT < sizeof(test->scratch))
        access_scratch(test, request);
    else if (!request->write)
        return false;
    else if (request->address == EXIT_PORT)
        take_status(test, request->value);
    else
        test->lines = (test->lines & ~(1U << line)) | (uint32_t)(request->value != 0) << line;
    pc_note_change(device->pc);
    return true;
}

static void drive(struct device *device, struct pc_outputs *outputs)
{
    outputs->lines |= owner(device)->lines;
    if (owner(device)->exited)
        outputs->power = BOARD_OFF;
}

static void save(struct device *device, struct board_image *image)
{
    image->board.test_scratch = owner(device)->scratch;
    image->board.test_lines = owner(device)->lines;
}

static void load(struct device *device, const struct board_image *image)
{
    owner(device)->scratch = image->board.test_scratch;
    owner(device)->lines = image->board.test_lines & PC_LINES;
}

const struct device_type test_device_type = {
    .reset = reset,
    .access = access,
    .drive = drive,
    .save = save,
    .load = load,
};
