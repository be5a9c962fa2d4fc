# ./dev prove does not use this. It tells the lint how to read the proofs.
static_library('proofs',
  'bytes.c', 'decoder.c', 'devices.c', 'lapic.c', 'links.c', 'privileges.c', 'ram.c', 'revoke.c',
  'tables.c',
  include_directories: includes,
  c_args: '-Wno-unused-parameter',
  build_by_default: false,
)
