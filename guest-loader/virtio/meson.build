# These reach the hypervisor only through runtime/guest.h, so tests also build them for the host.
virtio_sources = files('common_config.c', 'device.c', 'queue.c', 'transport.c')
virtio_device_sources = files('balloon.c', 'block.c', 'cdrom.c', 'mmc.c', 'entropy.c')
