fake_lan = files('fake_lan.c', '../../guests/runtime/card.c')
segments = files('../../guests/runtime/nic.c', '../../guests/runtime/segments.c')
e1000_rig = files('e1000_rig.c') + segments

unit_tests += {
  'e1000': [files('test_e1000.c'), e1000_rig, e1000_sources, on_fake_guest],
  'switch': [files('test_switch.c'), switch_sources],
  'virtio_legacy': [files('test_legacy.c', virtio_devices / 'net.c'), fake_lan, with_block],
  'net': [files('test_net.c'), fake_lan, files(virtio_devices / 'net.c'), on_fake_guest],
  'net_offloads': [
    files('test_offloads.c', virtio_devices / 'net.c'), fake_lan, segments, on_fake_guest,
  ],
}
