# One guest in every format but bzImage: HEADER.elf64, HEADER.elf32 and HEADER-flat.bin.
formats_layout = meson.current_source_dir() / 'link.ld'
formats_guest = static_library('formats', 'firmware.c', 'main.c',
  include_directories: includes,
  implicit_include_directories: false,
  c_args: bare_c_args,
)

foreach name : ['multiboot1', 'multiboot1-flat', 'multiboot2', 'multiboot2-flat', 'pvh']
  defines = []
  foreach word : name.to_upper().split('-')
    defines += '-D' + word
  endforeach
  elf = executable(name + '.elf64', assemble.process('start.asm', extra_args: defines),
    link_with: [formats_guest, guest_runtime],
    link_args: bare_link_args + ['-T', formats_layout],
    link_depends: formats_layout,
  )
  flat = name.endswith('-flat')
  custom_target(
    input: elf,
    output: name + (flat ? '.bin' : '.elf32'),
    command: [objcopy, '-O', flat ? 'binary' : 'elf32-i386', '@INPUT@', '@OUTPUT@'],
    build_by_default: true,
  )
endforeach
