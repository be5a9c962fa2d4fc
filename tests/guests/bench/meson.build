# At an address where nothing else on the machine runs, so that a breakpoint there is its own.
executable('linux_init', 'linux_init.c',
  include_directories: includes,
  c_args: '-D_GNU_SOURCE',
  link_args: ['-static', '-no-pie', '-Wl,-Ttext-segment=0x7b000000'],
)

executable('linux_io_init', 'linux_io/main.c', 'linux_io/disk.c', 'linux_io/tcp.c',
  include_directories: includes,
  c_args: '-D_GNU_SOURCE',
  link_args: ['-static', '-no-pie', '-Wl,-Ttext-segment=0x7b000000'],
)

executable('linux_syscall', 'linux_syscall.c',
  include_directories: includes,
  link_args: '-static',
)
