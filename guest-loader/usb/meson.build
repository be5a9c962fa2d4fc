# Tests put a model of the controller in the place of xhci_registers.c.
usb_host_sources = files(
  'calls.c', 'sticks.c', 'xhci.c', 'xhci_ring.c', 'xhci_slot.c', 'xhci_start.c',
)
usb_sources = usb_host_sources + files('usb.c', 'xhci_registers.c')
