# ./dev prove does not use this. It tells the lint how to read the proofs.
static_library('proofs', 'bytes.c', 'devices.c', 'lapic.c',
  include_directories: includes,
  build_by_default: false,
)
