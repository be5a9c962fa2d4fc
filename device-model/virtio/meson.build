virtio_sources = files(
  'common_config.c', 'device.c', 'legacy.c', 'messages.c', 'queue.c', 'saved.c', 'transport.c',
)
virtio_device_sources = files('balloon.c', 'block.c', 'cdrom.c', 'entropy.c', 'manage.c', 'net.c')
