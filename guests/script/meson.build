# The first process of the Linux that `ephor run --exec` boots.
executable('script-init', 'main.c', 'command.c', 'fail.c', 'prepare.c',
  include_directories: includes,
  implicit_include_directories: false,
  c_args: [
    '-D_GNU_SOURCE', '-ffile-prefix-map=@0@=.'.format(meson.project_build_root()),
    get_option('command_c_args').split(),
  ],
  link_args: get_option('command_link_args').split(),
  install: true,
  install_dir: import('fs').parent(get_option('prefix') / get_option('bindir')) / 'lib/ephor',
)
