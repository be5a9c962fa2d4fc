# These read what devices and controllers say, and touch no hardware.
usb_parser_sources = files('descriptors.c', 'hid.c', 'scsi.c', 'wrappers.c', 'xhci_ring.c')

# Tests put a model of the controller in the place of xhci_registers.c.
usb_logic_sources = usb_parser_sources + files(
  'bulk_only.c', 'bus.c', 'device.c', 'enumerate.c', 'port.c', 'storage.c', 'units.c', 'xhci.c',
  'xhci_slot.c', 'xhci_start.c',
)

usb_driver_sources = usb_logic_sources + files('xhci_registers.c')
