# With these, the loader's side of the archive and its sandbox run as one program on the host.
fake_job = files('fake_job.c')
fake_archive = files('fake_archive.c') + fake_job
archive_code = archive_sources + job_source + archive_program_sources + snapshot_format_sources

# With these, a partition's devices can be saved and restored on the host.
fake_board = files('fake_board.c') + fake_archive + fake_guest
board_code = board_image_source + snapshot_board_source + pc_sources + virtio_sources + files(
  virtio_devices / 'balloon.c', virtio_devices / 'block.c',
)

unit_tests += {
  'snapshot_board': [files('test_board.c'), fake_board, board_code, archive_code, config_sources],
  'snapshot_cpu': [files('test_cpu.c'), features_sources, portable_sources],
  'migration_pace': [files('test_pace.c'), pace_source],
  'snapshot_archive': [files('test_archive.c'), fake_archive, archive_code, config_sources],
}
