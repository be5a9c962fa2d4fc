# A device model with a back door. It is built for size, so that it fits where the real one was.
planted_elf = executable('model.elf', model_core_sources, 'backdoor.c',
  include_directories: includes,
  implicit_include_directories: false,
  c_args: model_c_args + ['-Os'],
  link_args: model_link_args + ['-Os'],
  link_depends: model_script,
)

custom_target('planted_model',
  input: planted_elf,
  output: 'model.bin',
  command: [objcopy, '-O', 'binary', '@INPUT@', '@OUTPUT@'],
  build_by_default: true,
)
