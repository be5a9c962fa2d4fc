hello_kernel = executable('hello.elf', assemble.process('start.asm'), 'hello.c', lib_bare_sources,
  include_directories: includes,
  c_args: bare_c_args,
  link_args: bare_link_args + [
    '-T', meson.current_source_dir() / 'link.ld', '-Wl,--no-warn-rwx-segments',
  ],
  link_depends: 'link.ld',
)
