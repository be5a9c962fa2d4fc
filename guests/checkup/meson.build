# The check-up's guest, which the loader contains.
checkup_guest_start = assemble.process('start.asm')
checkup_guest_layout = meson.current_source_dir() / 'link.ld'
checkup_guest_link_args = bare_link_args + [
  '-T', checkup_guest_layout, '-Wl,--no-warn-rwx-segments',
]

checkup_guest = executable('checkup.elf', checkup_guest_start, 'main.c',
  include_directories: includes,
  implicit_include_directories: false,
  c_args: bare_c_args,
  link_args: checkup_guest_link_args + ['-s'],
  link_depends: checkup_guest_layout,
)
