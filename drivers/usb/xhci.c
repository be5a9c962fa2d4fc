/* A running xHCI controller: its commands and its events. */
#include "drivers/usb/xhci.h"

#include "drivers/disk/drive.h"
#include "drivers/usb/xhci_slot.h"
#include "lib/pci_bits.h"

/* Address Device waits for the device, which USB gives 5 s for any request. */
#define COMMAND_MS 5000
#define ABORT_MS   5000

void xhci_write_wide(const struct xhci *xhci, size_t offset, uint64_t value)
{
    xhci_write(xhci, offset, (uint32_t)value);
    xhci_write(xhci, offset + sizeof(uint32_t), (uint32_t)(value >> 32));
}

bool xhci_wait(const struct xhci *xhci, size_t offset, uint32_t mask, uint32_t value,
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

struct dma xhci_allocate(const struct xhci *xhci, size_t size)
{
    struct drive_port reach = {.narrow = xhci->narrow};
    struct dma memory = platform_allocate_dma(size);

    return drive_can_reach(&reach, memory, size) ? memory : (struct dma){0};
}

void xhci_hold(struct xhci *xhci)
{
    while (xhci->held)
        platform_pause();
    xhci->held = true;
}

void xhci_release(struct xhci *xhci)
{
    xhci->held = false;
}

static void take_event(struct xhci *xhci, const struct xhci_trb *event)
{
    unsigned id = TRB_SLOT_OF(event->control);

    switch (TRB_TYPE_OF(event->control)) {
    case TRB_TRANSFER_EVENT:
        if (id <= XHCI_MAX_SLOTS && xhci->slots[id])
            xhci_slot_take_event(xhci->slots[id], event);
        break;
    case TRB_COMMAND_COMPLETION:
        if (event->parameter == xhci->awaited &&
            TRB_CODE_OF(event->status) != XHCI_COMMAND_RING_STOPPED) {
            xhci->completion = *event;
            xhci->awaited = 0;
        }
        break;
    case TRB_PORT_STATUS_CHANGE:
        xhci->ports_changed = true;
        break;
    default:
        break;
    }
}

void xhci_serve(struct xhci *xhci)
{
    struct xhci_trb event;
    unsigned count = 0;

    if (xhci->closed || !xhci->events.trbs)
        return;
    for (; count < XHCI_EVENT_TRBS && xhci_ring_pop(&xhci->events, &event); count++)
        take_event(xhci, &event);
    if (count == 0)
        return;
    xhci->event_count += count;
    /* It interrupts again if more events have come meanwhile. */
    xhci_write(xhci, xhci->operational + XHCI_USBSTS, XHCI_USBSTS_EINT);
    xhci_write_wide(xhci, xhci->runtime + XHCI_ERDP,
                    xhci_ring_position(&xhci->events) | XHCI_ERDP_EHB);
}

/* A ring that has stopped takes a new position (xHCI 4.6.1.2), here the one after the command. */
static void abort_command(struct xhci *xhci)
{
    size_t crcr = xhci->operational + XHCI_CRCR;
    uint64_t position = xhci_ring_position(&xhci->commands) | xhci->commands.cycle;

    xhci_write_wide(xhci, crcr, position | XHCI_CRCR_CA);
    if (!xhci_wait(xhci, crcr, XHCI_CRCR_CRR, 0, ABORT_MS)) {
        xhci_give_up(xhci, "it does not end a command");
        return;
    }
    xhci_serve(xhci);
    xhci_write_wide(xhci, crcr, position);
}

enum xhci_code xhci_command(struct xhci *xhci, uint64_t parameter, uint32_t control)
{
    uint64_t deadline = platform_now_ms() + COMMAND_MS;

    xhci->completion = (struct xhci_trb){0};
    xhci->awaited = xhci_ring_position(&xhci->commands);
    xhci_ring_push(&xhci->commands, (struct xhci_trb){parameter, 0, control});
    xhci_write(xhci, xhci->doorbells, 0);
    do {
        xhci_serve(xhci);
    } while (xhci->awaited && !xhci->closed && drive_pause_until(deadline));
    if (xhci->awaited)
        abort_command(xhci);
    xhci->awaited = 0;
    return TRB_CODE_OF(xhci->completion.status);
}

void xhci_check(struct xhci *xhci)
{
    if (xhci_read(xhci, xhci->operational + XHCI_USBSTS) &
        (XHCI_USBSTS_HCH | XHCI_USBSTS_HSE | XHCI_USBSTS_HCE))
        xhci_give_up(xhci, "it has stopped with an error");
}

void xhci_give_up(struct xhci *xhci, const char *reason)
{
    if (!xhci->closed)
        platform_say("usb %s is given up with its devices: %s", xhci->function->name, reason);
    xhci_close(xhci);
}

static void turn_off(const struct host_pci *function, uint8_t id, unsigned offset, uint32_t enable)
{
    unsigned capability = host_pci_capability(function, id, 0);

    if (capability)
        host_pci_write(function, capability + offset, 2,
                       host_pci_read(function, capability + offset, 2) & ~enable);
}

void xhci_close(struct xhci *xhci)
{
    if (xhci->closed)
        return;
    if (xhci->events.trbs)
        xhci_write(xhci, xhci->operational + XHCI_USBCMD, 0);
    xhci->closed = true;
    turn_off(xhci->function, PCI_CAPABILITY_MSI, PCI_MSI_CONTROL, PCI_MSI_ENABLE);
    turn_off(xhci->function, PCI_CAPABILITY_MSIX, PCI_MSIX_CONTROL, PCI_MSIX_ENABLE);
    host_pci_disable(xhci->function, PCI_COMMAND_MASTER);
}
