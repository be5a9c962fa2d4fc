fake_lan = files('fake_lan.c', '../../guests/runtime/card.c') + fake_guest

unit_tests += {
  'switch': [files('test_switch.c'), switch_sources],
  'net': [files('test_net.c'), fake_lan, net_sources, virtio_sources, pc_sources],
}
