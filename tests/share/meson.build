# tests/system/test_share.py speaks SFTP to this, as a guest could.
executable('serve', 'serve.c', share_sources,
  files('../../tools/distribution.c', '../../tools/files.c', '../../tools/process.c',
    '../../tools/report.c', '../../tools/signals.c', '../../tools/workspace.c'),
  include_directories: includes,
  c_args: '-D_GNU_SOURCE',
  dependencies: [glib, seccomp],
)
