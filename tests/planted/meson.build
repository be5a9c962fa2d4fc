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

# The same for a sandbox.
planted_boot_elf = executable('boot.elf', 'boot_backdoor.c', firmware_sources, seabios_sources,
  kernel_sources, sandbox_runtime_sources,
  include_directories: includes,
  implicit_include_directories: false,
  c_args: sandbox_c_args + ['-Os'],
  link_args: sandbox_link_args + ['-Os'],
  link_depends: sandbox_script,
)

custom_target('planted_boot',
  input: planted_boot_elf,
  output: 'boot.bin',
  command: [objcopy, '-O', 'binary', '@INPUT@', '@OUTPUT@'],
  build_by_default: true,
)

planted_config_elf = executable('config.elf', 'config_backdoor.c', '../../sandbox/config/settings.c',
  config_sources, sandbox_runtime_sources,
  include_directories: includes,
  implicit_include_directories: false,
  c_args: sandbox_c_args + ['-Os'],
  link_args: sandbox_link_args + ['-Os'],
  link_depends: sandbox_script,
)

custom_target('planted_config',
  input: planted_config_elf,
  output: 'config.bin',
  command: [objcopy, '-O', 'binary', '@INPUT@', '@OUTPUT@'],
  build_by_default: true,
)

planted_usb_elf = executable('usb.elf', 'usb_backdoor.c', usb_driver_sources,
  sandbox_runtime_sources,
  include_directories: includes,
  implicit_include_directories: false,
  c_args: sandbox_c_args + ['-Os'],
  link_args: sandbox_link_args + ['-Os'],
  link_depends: sandbox_script,
)

custom_target('planted_usb',
  input: planted_usb_elf,
  output: 'usb.bin',
  command: [objcopy, '-O', 'binary', '@INPUT@', '@OUTPUT@'],
  build_by_default: true,
)
