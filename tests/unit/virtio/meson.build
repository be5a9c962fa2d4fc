# With pc_sources, this is a partition on the host, and drivers for it.
fake_guest = files('fake_guest.c', '../../guests/runtime/pci.c', '../../guests/runtime/virtio.c')

virtio_devices = meson.project_source_root() / 'guest-loader/virtio'
on_fake_guest = [fake_guest, pc_sources, virtio_sources]
on_fake_disk = [on_fake_guest, files('fake_disk.c', virtio_devices / 'block.c')]

unit_tests += {
  'pci_bus': [files('test_bus.c'), fake_guest, pc_sources],
  'virtio_transport': [files('test_transport.c', '../../guests/virtio/attacks.c'), on_fake_disk],
  'virtio_block': [files('test_block.c'), on_fake_disk],
  'virtio_cdrom': [
    files('test_cdrom.c', virtio_devices / 'cdrom.c', virtio_devices / 'mmc.c'), on_fake_disk,
  ],
  'virtio_balloon': [files('test_balloon.c', virtio_devices / 'balloon.c'), on_fake_guest],
  'virtio_entropy': [
    files('test_entropy.c', virtio_devices / 'entropy.c'), random_sources, on_fake_guest,
  ],
}
