fake_archive = files('fake_archive.c')
# With these, a partition's devices can be saved and restored on the host.
fake_board = files('fake_board.c') + fake_archive + fake_guest
board_code = snapshot_device_sources + pc_sources + virtio_sources + files(
  virtio_devices / 'balloon.c', virtio_devices / 'block.c',
)

unit_tests += {
  'snapshot_board': [files('test_board.c'), fake_board, board_code],
  'snapshot_cpu': [files('test_cpu.c'), features_sources, portable_sources],
  'snapshot_archive': [files('test_archive.c'), fake_archive, snapshot_format_sources, config_sources],
}
