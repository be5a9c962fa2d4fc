ps2_rig = files('ps2_rig.c')

unit_tests += {
  'ps2': [
    files('test_ps2.c', '../../../sandbox/usb/hid.c'),
    key_codes_source, ps2_rig, ps2_sources, on_fake_guest,
  ],
}
