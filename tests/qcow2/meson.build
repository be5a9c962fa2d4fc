# tests/system/test_qcow2.py runs this, and has qemu-img judge what it leaves.
executable('work', 'work.c', qcow2_sources, inflate_zstd_sources,
  include_directories: includes,
  c_args: unit_c_args,
  link_args: sanitizers,
  override_options: ['optimization=1'],
)
