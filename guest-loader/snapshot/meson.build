# Tests also build these lists for the host.
archive_sources = files('archive.c', 'chunk_io.c')
board_image_source = files('board_image.c')
job_source = files('job.c')
passage_sources = files('passage.c', 'volumes.c')

snapshot_sources = archive_sources + board_image_source + job_source + passage_sources + files(
  'freeze.c', 'pins.c', 'ram_snapshot.c', 'restore.c', 'shelf.c', 'snapshots.c', 'stand_in.c',
  'store_image.c',
)
