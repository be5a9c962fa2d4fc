/* A running xHCI controller: its commands and its events. */
#include "guest-loader/usb/xhci.h"

#include "guest-loader/usb/xhci_slot.h"
#include "lib/atomic.h"
#include "lib/pci_bits.h"

void xhci_write_wide(const struct xhci *xhci, size_t offset, uint64_t value)
{
    xhci_write(xhci, offset, (uint32_t)value);
    xhci_write(xhci, offset + sizeof(uint32_t), (uint32_t)(value >> 32));
}

struct dma xhci_allocate(const struct xhci *xhci, size_t size)
{
    struct drive_port reach = {.narrow = xhci->narrow};
    struct dma memory = platform_allocate_dma(size);

    return drive_can_reach(&reach, memory, size) ? memory : (struct dma){0};
}

bool xhci_has_event(const struct xhci *xhci)
{
    return !xhci->closed && xhci_ring_has_event(&xhci->events);
}

static void note_event(struct xhci *xhci, const struct xhci_trb *event)
{
    unsigned type = TRB_TYPE_OF(event->control);
    unsigned code = TRB_CODE_OF(event->status);

    if (type == TRB_TRANSFER_EVENT && (code == XHCI_SUCCESS || code == XHCI_SHORT_PACKET))
        xhci_slot_note_transfer(xhci, event);
    if (type == TRB_COMMAND_COMPLETION && xhci->awaited && event->parameter == xhci->awaited &&
        code != XHCI_COMMAND_RING_STOPPED) {
        xhci->awaited = 0;
        if (code == XHCI_SUCCESS)
            xhci_slot_note_command(xhci, event);
    }
}

void xhci_take_events(struct xhci *xhci)
{
    unsigned count = 0;

    while (count < USB_MAX_EVENTS && xhci_has_event(xhci)) {
        struct xhci_trb event = xhci_ring_pop(&xhci->events);

        note_event(xhci, &event);
        xhci->exchange->events[count++] = event;
    }
    xhci->exchange->event_count = count;
    if (count == 0)
        return;
    /* Acknowledge. The controller interrupts again if more events have come meanwhile. */
    xhci_write(xhci, xhci->operational + XHCI_USBSTS, XHCI_USBSTS_EINT);
    xhci_write_wide(xhci, xhci->runtime + XHCI_ERDP,
                    xhci_ring_position(&xhci->events) | XHCI_ERDP_EHB);
}

void xhci_command(struct xhci *xhci, uint64_t parameter, uint32_t control)
{
    xhci->command = control;
    xhci->awaited = xhci_ring_push(&xhci->commands, (struct xhci_trb){parameter, 0, control});
    xhci_write(xhci, xhci->doorbells, 0);
}

/* A ring that has stopped takes a new position (xHCI 4.6.1.2), here the one after the command. */
bool xhci_abort(struct xhci *xhci)
{
    size_t crcr = xhci->operational + XHCI_CRCR;
    uint64_t position = xhci_ring_dequeue(&xhci->commands);

    if (!xhci->is_aborting)
        xhci_write_wide(xhci, crcr, position | XHCI_CRCR_CA);
    /* The command may have ended after all, and its event must then be seen first. */
    xhci->is_aborting = (xhci_read(xhci, crcr) & XHCI_CRCR_CRR) || xhci_has_event(xhci);
    if (xhci->is_aborting)
        return false;
    xhci_write_wide(xhci, crcr, position);
    xhci->awaited = 0;
    return true;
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
    atomic_set(&xhci->closed, true);
    turn_off(xhci->function, PCI_CAPABILITY_MSI, PCI_MSI_CONTROL, PCI_MSI_ENABLE);
    turn_off(xhci->function, PCI_CAPABILITY_MSIX, PCI_MSIX_CONTROL, PCI_MSIX_ENABLE);
    host_pci_disable(xhci->function, PCI_COMMAND_MASTER);
}
