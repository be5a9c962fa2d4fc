executable('migrant', 'migrant.c',
  include_directories: includes,
  c_args: '-D_GNU_SOURCE',
  link_args: ['-static', '-s', '-pthread'],
)
