drive_sources = files(
  'ahci.c', 'ata.c', 'drive.c', 'ide.c', 'nvme.c', 'nvme_unused.c', 'virtio_blk.c',
)
