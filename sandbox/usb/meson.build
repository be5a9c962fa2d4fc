# Unit tests also build these two lists for the host. The first makes no calls.
usb_parser_sources = key_codes_source + files(
  'descriptors.c', 'hid.c', 'scsi.c', 'transfer.c', 'wrappers.c',
)
usb_driver_sources = usb_parser_sources + files(
  'bulk_only.c', 'bus.c', 'controller.c', 'device.c', 'enumerate.c', 'loader.c', 'pause.c',
  'port.c', 'slot.c', 'storage.c', 'units.c',
)

sandbox_programs += {'usb': [files('main.c'), usb_driver_sources]}
