# With pc_sources and a disk, this is a partition on the host, and drivers for it.
fake_guest = files('fake_guest.c', '../../guests/runtime/pci.c', '../../guests/runtime/virtio.c')
no_layers = files('no_layers.c')
fake_guest += no_layers + model_runtime_sources + board_call_sources + net_sources
fake_disk = files('fake_disk.c')
vsock_rig = files('vsock_rig.c')

virtio_devices = meson.project_source_root() / 'device-model/virtio'
on_fake_guest = [fake_guest, fake_disk, pc_sources, virtio_sources]
with_block = [on_fake_guest, files(virtio_devices / 'block.c')]

unit_tests += {
  'pci_bus': [files('test_bus.c'), on_fake_guest],
  'virtio_transport': [files('test_transport.c', '../../guests/virtio/attacks.c'), with_block],
  'virtio_block': [files('test_block.c'), with_block],
  'virtio_cdrom': [
    files('test_cdrom.c', virtio_devices / 'cdrom.c'), mmc_sources, on_fake_guest,
  ],
  'virtio_balloon': [files('test_balloon.c', virtio_devices / 'balloon.c'), on_fake_guest],
  'virtio_vsock': [files('test_vsock.c'), vsock_rig, vsock_sources, on_fake_guest],
  'virtio_entropy': [
    files('test_entropy.c', virtio_devices / 'entropy.c'), generator_source, on_fake_guest,
  ],
}
