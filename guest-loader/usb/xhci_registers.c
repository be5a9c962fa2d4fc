/*
 * The only access to an xHCI controller's registers. The device supplies offsets, so each is
 * checked.
 */
#include "drivers/mmio.h"
#include "guest-loader/usb/xhci.h"

static bool can_reach(const struct xhci *xhci, size_t offset)
{
    return !xhci->closed && is_aligned(offset, sizeof(uint32_t)) && offset < xhci->registers_size;
}

uint32_t xhci_read(const struct xhci *xhci, size_t offset)
{
    return can_reach(xhci, offset) ? mmio_read(xhci->registers, offset) : UINT32_MAX;
}

void xhci_write(const struct xhci *xhci, size_t offset, uint32_t value)
{
    if (can_reach(xhci, offset))
        mmio_write(xhci->registers, offset, value);
}
