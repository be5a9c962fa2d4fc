fake_lan = files('fake_lan.c', '../../guests/runtime/card.c')

unit_tests += {
  'switch': [files('test_switch.c'), switch_sources],
  'net': [files('test_net.c'), fake_lan, files(virtio_devices / 'net.c'), on_fake_guest],
}
