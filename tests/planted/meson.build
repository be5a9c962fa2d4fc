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

# The same for sandboxes.
foreach name, sources : {
  'boot': [firmware_sources, kernel_sources],
  'config': [files('../../sandbox/config/settings.c'), config_sources],
  'cpu': [files('../../sandbox/cpu/probe.c'), defences_sources, features_sources],
  'usb': usb_driver_sources,
}
  elf = executable(name + '.elf', name + '_backdoor.c', sources, sandbox_runtime_sources,
    include_directories: includes,
    implicit_include_directories: false,
    c_args: sandbox_c_args + ['-Os'],
    link_args: sandbox_link_args + ['-Os'],
    link_depends: sandbox_script,
  )
  custom_target('planted_' + name,
    input: elf,
    output: name + '.bin',
    command: [objcopy, '-O', 'binary', '@INPUT@', '@OUTPUT@'],
    build_by_default: true,
  )
endforeach
