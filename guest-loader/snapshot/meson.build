# These need no hypervisor, only job.h and a disk, so tests also build them for the host.
snapshot_format_sources = checksum_sources + files('contents.c', 'records.c', 'archive.c', 'chunk_io.c')
snapshot_device_sources = files('board_image.c')
portable_sources = files('portable.c')

snapshot_sources = snapshot_format_sources + snapshot_device_sources + portable_sources + files(
  'blocks.c', 'freeze.c', 'ram_snapshot.c', 'job.c', 'pages.c', 'restore.c', 'save.c', 'snapshots.c',
  'store_image.c', 'suitability.c', 'suspension.c', 'volumes.c',
)
