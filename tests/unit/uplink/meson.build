# fake_intel.c includes its driver, to see each access to a register.
uplink_code = pump_source + switch_sources + files(
  'fake_intel.c', '../../../drivers/net/adapter.c', '../../../drivers/net/virtio_net.c',
  '../../../drivers/disk/drive.c',
)
uplink_rig = files('fake_virtio.c', 'uplink_rig.c')

unit_tests += {'uplink': [files('test_uplink.c'), uplink_code, uplink_rig]}
