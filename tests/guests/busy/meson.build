# For the debugging tools: busy32.elf, busy64.elf, and sector.img with its symbols in sector.elf.
busy_layout = meson.current_source_dir() / 'link.ld'
busy_link_args = bare_link_args + ['-Wl,--no-warn-rwx-segments']
elf32 = ['-f', 'elf32']

executable('busy32.elf', assemble.process('start.asm', extra_args: elf32), 'main.c',
  c_args: bare_c_args + ['-m32'],
  link_args: busy_link_args + ['-m32', '-T', busy_layout],
  link_depends: busy_layout,
)

# It borrows the start of the example kernel.
busy64_layout = meson.project_source_root() / 'examples/hello/link.ld'
executable('busy64.elf', assemble.process('../../../examples/hello/start.asm'), 'main.c',
  c_args: bare_c_args,
  link_args: busy_link_args + ['-T', busy64_layout, '-Wl,--defsym=hello_main=kernel_main'],
  link_depends: busy64_layout,
)

custom_target('sector.img',
  input: executable('sector.elf', assemble.process('sector.asm', extra_args: elf32),
    link_args: busy_link_args + ['-m32', '-Wl,-Ttext=0x7c00,--entry=start,--nmagic'],
  ),
  output: 'sector.img',
  command: [objcopy, '-O', 'binary', '@INPUT@', '@OUTPUT@'],
  build_by_default: true,
)
