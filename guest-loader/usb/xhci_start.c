/* Takes an xHCI controller from the firmware, resets it and runs it (xHCI 4.2 and 4.22). */
#include "guest-loader/usb/xhci.h"
#include "lib/pci_bits.h"

#define MEMORY_SIZE        (4 * PAGE_SIZE)
#define MAX_REGISTERS_SIZE MIB

#define HAND_OFF_MS 1000
#define HALT_MS     1000
#define RESET_MS    10000

#define MODERATION 160 /* the least time between two interrupts, in units of 250 ns */

/* In the configuration space of Intel's 7 to 9 series. A mask has the ports that may be routed. */
#define INTEL_XUSB2PR    0xd0
#define INTEL_XUSB2PRM   0xd4
#define INTEL_USB3_PSSEN 0xd8
#define INTEL_USB3PRM    0xdc

#define VENDOR_ASMEDIA 0x1b21

_Static_assert(sizeof(struct xhci_memory) <= MEMORY_SIZE, "it fits");

static bool xhci_wait(const struct xhci *xhci, size_t offset, uint32_t mask, uint32_t value,
                      uint64_t milliseconds)
{
    uint64_t deadline = platform_now_ms() + milliseconds;

    do {
        uint32_t seen = xhci_read(xhci, offset);

        if (seen != UINT32_MAX && (seen & mask) == value)
            return true;
    } while (!xhci->closed && drive_pause_until(deadline));
    return false;
}

/* SuperSpeed goes first, so that a device which has it does not connect at high speed. */
static void route_ports(const struct host_pci *function)
{
    host_pci_write(function, INTEL_USB3_PSSEN, 4, host_pci_read(function, INTEL_USB3PRM, 4));
    host_pci_write(function, INTEL_XUSB2PR, 4, host_pci_read(function, INTEL_XUSB2PRM, 4));
}

/* These ASMedia controllers claim 64-bit addressing, but Linux has found it broken. */
static bool is_secretly_narrow(const struct host_pci *function)
{
    static const uint16_t devices[] = {0x1142, 0x1242, 0x2142, 0x3242};

    for (size_t i = 0; i < ARRAY_SIZE(devices); i++) {
        if (function->vendor == VENDOR_ASMEDIA && function->device == devices[i])
            return true;
    }
    return false;
}

static const char *map_registers(struct xhci *xhci)
{
    size_t size = min_u64(host_pci_bar(xhci->function, 0).size, MAX_REGISTERS_SIZE);
    uint32_t structure;
    uint32_t features;

    xhci->registers = host_pci_map(xhci->function, 0, 0, size);
    if (!xhci->registers)
        return DRIVE_NO_REGISTERS;
    xhci->registers_size = size;
    structure = xhci_read(xhci, XHCI_HCSPARAMS1);
    features = xhci_read(xhci, XHCI_HCCPARAMS1);
    xhci->operational = (uint8_t)xhci_read(xhci, XHCI_CAPLENGTH);
    xhci->runtime = align_down(xhci_read(xhci, XHCI_RTSOFF), 32);
    xhci->doorbells = align_down(xhci_read(xhci, XHCI_DBOFF), sizeof(uint32_t));
    xhci->slot_count = (unsigned)min_u64(XHCI_MAX_SLOTS_OF(structure), USB_MAX_SLOTS);
    xhci->port_count = XHCI_MAX_PORTS_OF(structure);
    xhci->context_size = features & XHCI_CSZ ? XHCI_LARGE_CONTEXT : XHCI_SMALL_CONTEXT;
    xhci->narrow = !(features & XHCI_AC64) || is_secretly_narrow(xhci->function);
    if (xhci->operational < XHCI_CAPABILITIES_SIZE ||
        xhci->operational + XHCI_PORTSC(xhci->port_count + 1) > size ||
        xhci->runtime + XHCI_RUNTIME_SIZE > size ||
        xhci->doorbells + (xhci->slot_count + 1) * sizeof(uint32_t) > size)
        return "its registers do not lie where it says";
    return NULL;
}

/*
 * The offset of the USB Legacy Support capability, or 0. The list only leads forwards, so it ends.
 */
static size_t find_legacy_support(const struct xhci *xhci)
{
    uint32_t words = XHCI_XECP_OF(xhci_read(xhci, XHCI_HCCPARAMS1));

    for (size_t offset = 0; words != 0;) {
        uint32_t header;

        offset += words * sizeof(uint32_t);
        header = xhci_read(xhci, offset);
        if (XHCI_CAPABILITY_ID(header) == XHCI_LEGACY_SUPPORT)
            return offset;
        words = header == UINT32_MAX ? 0 : XHCI_CAPABILITY_NEXT(header);
    }
    return 0;
}

/*
 * The hand-off from the firmware (xHCI 4.22.1). Some firmware never clears its ownership bit, so
 * after a second the driver clears that itself. In either case the controller's SMIs are turned
 * off.
 */
static void take_from_firmware(const struct xhci *xhci)
{
    size_t legacy = find_legacy_support(xhci);
    size_t control = legacy + XHCI_USBLEGCTLSTS;

    if (!legacy)
        return;
    xhci_write(xhci, legacy, xhci_read(xhci, legacy) | XHCI_USBLEGSUP_OS_OWNED);
    if (!xhci_wait(xhci, legacy, XHCI_USBLEGSUP_BIOS_OWNED, 0, HAND_OFF_MS))
        xhci_write(xhci, legacy, xhci_read(xhci, legacy) & ~XHCI_USBLEGSUP_BIOS_OWNED);
    xhci_write(xhci, control,
               (xhci_read(xhci, control) & XHCI_USBLEGCTLSTS_KEPT) | XHCI_USBLEGCTLSTS_EVENTS);
}

static bool reset(struct xhci *xhci)
{
    size_t command = xhci->operational + XHCI_USBCMD;
    size_t status = xhci->operational + XHCI_USBSTS;

    if (!xhci_wait(xhci, status, XHCI_USBSTS_CNR, 0, RESET_MS))
        return false;
    for (unsigned port = 1; port <= xhci->port_count; port++)
        xhci->exchange->firmware_connections +=
            xhci_read(xhci, xhci->operational + XHCI_PORTSC(port)) & XHCI_PORTSC_CCS;
    xhci_write(xhci, command,
               xhci_read(xhci, command) & ~(XHCI_USBCMD_RS | XHCI_USBCMD_INTE | XHCI_USBCMD_HSEE));
    if (!xhci_wait(xhci, status, XHCI_USBSTS_HCH, XHCI_USBSTS_HCH, HALT_MS))
        return false;
    xhci_write(xhci, command, XHCI_USBCMD_HCRST);
    /* Some of Intel's controllers hang the machine if a register is read within 1 ms of HCRST. */
    drive_sleep(1);
    return xhci_wait(xhci, command, XHCI_USBCMD_HCRST, 0, RESET_MS) &&
           xhci_wait(xhci, status, XHCI_USBSTS_CNR, 0, RESET_MS);
}

/* Gives the controller memory for its own use, in its own page size (xHCI 4.20). */
static bool give_scratchpads(struct xhci *xhci)
{
    uint32_t parameters = xhci_read(xhci, XHCI_HCSPARAMS2);
    uint32_t sizes = (uint16_t)xhci_read(xhci, xhci->operational + XHCI_PAGESIZE);
    size_t count = XHCI_SCRATCHPADS_OF(parameters);
    struct dma list;

    if (count == 0)
        return true;
    list = xhci_allocate(xhci, align_up(count * sizeof(uint64_t), PAGE_SIZE));
    if (!list.data)
        return false;
    for (size_t i = 0; i < count; i++) {
        struct dma page = xhci_allocate(xhci, PAGE_SIZE * max_u64(sizes & -sizes, 1));

        if (!page.data)
            return false;
        ((uint64_t *)list.data)[i] = page.address;
    }
    xhci->memory->contexts[0] = list.address;
    return true;
}

static bool run(struct xhci *xhci, bool interrupts)
{
    struct xhci_memory *memory = xhci->memory;
    size_t config = xhci->operational + XHCI_CONFIG;

    xhci_ring_init(&xhci->commands, memory->commands,
                   drive_address_of(xhci->dma, memory->commands));
    xhci_ring_init_events(&xhci->events, memory->events,
                          drive_address_of(xhci->dma, memory->events));
    memory->segment = (struct xhci_segment){xhci->events.address, .size = XHCI_EVENT_TRBS};

    xhci_write(xhci, config, (xhci_read(xhci, config) & ~XHCI_CONFIG_SLOTS) | xhci->slot_count);
    xhci_write_wide(xhci, xhci->operational + XHCI_DCBAAP,
                    drive_address_of(xhci->dma, memory->contexts));
    xhci_write_wide(xhci, xhci->operational + XHCI_CRCR, xhci->commands.address | TRB_CYCLE);
    xhci_write(xhci, xhci->runtime + XHCI_ERSTSZ, 1);
    xhci_write_wide(xhci, xhci->runtime + XHCI_ERDP, xhci->events.address);
    xhci_write_wide(xhci, xhci->runtime + XHCI_ERSTBA,
                    drive_address_of(xhci->dma, &memory->segment));
    xhci_write(xhci, xhci->runtime + XHCI_IMOD, MODERATION);
    xhci_write(xhci, xhci->runtime + XHCI_IMAN, XHCI_IMAN_IP | (interrupts ? XHCI_IMAN_IE : 0));
    xhci_write(xhci, xhci->operational + XHCI_USBCMD,
               XHCI_USBCMD_RS | (interrupts ? XHCI_USBCMD_INTE : 0));

    return xhci_wait(xhci, xhci->operational + XHCI_USBSTS, XHCI_USBSTS_HCH, 0, HALT_MS);
}

/*
 * xhci_close() may be called while this fiber sleeps. reset() then fails, so a closed controller
 * never gets its bus mastering back.
 */
const char *xhci_start(struct xhci *xhci)
{
    enum host_pci_signal signal;
    const char *problem;

    if (!xhci->closed)
        drive_take(xhci->function, PCI_COMMAND_MEMORY);
    problem = xhci->closed ? DRIVE_NO_ANSWER : map_registers(xhci);
    if (problem)
        return problem;
    take_from_firmware(xhci);
    if (xhci->takes_ports && !xhci->closed)
        route_ports(xhci->function);
    if (!reset(xhci))
        return DRIVE_NO_RESET;
    if (!drive_connect(xhci->function, &signal))
        return DRIVE_NO_CLAIM;
    xhci->dma = xhci_allocate(xhci, MEMORY_SIZE);
    xhci->memory = xhci->dma.data;
    if (!xhci->memory || !give_scratchpads(xhci))
        return DRIVE_NO_MEMORY;
    return run(xhci, signal != HOST_PCI_NO_MESSAGE) ? NULL : DRIVE_NO_ANSWER;
}
