drive_sources = files('ahci.c', 'ata.c', 'drive.c', 'ide.c', 'nvme.c', 'virtio_blk.c')
