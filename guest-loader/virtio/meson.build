# These reach the hypervisor only through runtime/guest.h, so tests also build them for the host.
pci_bus_sources = files('../pci/bus.c', '../pci/header.c', '../pci/msix.c')
virtio_sources = files('common.c', 'device.c', 'queue.c', 'transport.c')
random_sources = files('../random/generator.c', '../random/jitter.c', '../random/random.c')
virtio_device_sources = files('balloon.c', 'block.c', 'cdrom.c', 'mmc.c', 'entropy.c') + random_sources
