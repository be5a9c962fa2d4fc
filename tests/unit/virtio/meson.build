# With pc_sources, this is a partition on the host, and drivers for it.
fake_guest = files('fake_guest.c', '../../guests/runtime/pci.c', '../../guests/runtime/virtio.c')
