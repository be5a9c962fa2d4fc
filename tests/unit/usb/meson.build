usb_code = usb_host_sources + usb_driver_sources + sandbox_text_source
usb_rig = fake_platform + files(
  'fake_devices.c', 'fake_xhci.c', 'rig.c', '../../../drivers/disk/drive.c',
  '../../../guest-loader/disk/queue.c',
)

unit_tests += {
  'usb_calls': files('test_calls.c') + usb_rig + usb_code,
  'usb_driver': files('test_driver.c') + usb_rig + usb_code,
  'usb_parsers': files('test_parsers.c') + usb_parser_sources + keymap_sources,
}
