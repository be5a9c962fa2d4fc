subdir('assign')
subdir('checkup')
subdir('config')
subdir('console')
subdir('debug')
subdir('disk')
subdir('inspect')
subdir('migration')
subdir('model')
subdir('net')
subdir('partition')
subdir('pool')
subdir('remote')
subdir('runtime')
subdir('sandbox')
subdir('screen')
subdir('shell')
subdir('snapshot')
subdir('uplink')
subdir('usb')
subdir('system')

# These lists need no hypervisor, so unit tests also build them for the host.
random_sources = generator_source + files('random/jitter.c', 'random/random.c')
store_sources = files('store/home.c', 'store/request.c', 'store/tree.c')

loader_sources = [
  assemble.process('entry.asm', '../lib/stack_change.asm'),
  files('main.c', 'net/networks.c'),
  assign_sources,
  board_sources,
  boot_options_source,
  checksum_sources,
  checkup_sources,
  config_core_sources,
  console_sources,
  debug_sources,
  disk_sources,
  filter_source,
  inspect_sources,
  migration_sources,
  net_sources,
  partition_sources,
  pci_bus_sources,
  pool_sources,
  ram_source,
  random_sources,
  reader_sources,
  remote_sources,
  runtime_sources,
  sandbox_sources,
  shell_sources,
  snapshot_sources,
  store_sources,
  system_sources,
  units_source,
  uplink_sources,
  usb_sources,
  viewing_sources,
  words_source,
]

loader_driver_sources = [
  files('../drivers/acpi.c', '../drivers/serial.c', '../drivers/serial_open.c'),
  drive_sources, host_pci_sources, keyboard_sources, power_sources, rtc_sources,
  adapter_sources, virtio_pci_source,
]

loader_c_args = bare_c_args + hardened_c_args + ['-mindirect-branch=thunk']

# Link-time optimization turns the path of a forwarded exit into one function.
loader_elf = executable('loader.elf', loader_sources, loader_driver_sources, lib_bare_sources,
  model_object, sandbox_objects, stack_protector_source,
  include_directories: includes,
  implicit_include_directories: false,
  c_args: loader_c_args + ['-flto'],
  link_args: loader_c_args + bare_link_args + call_graph_args + [
    '-O2', '-flto', '-flto-partition=one', '-T', meson.current_source_dir() / 'loader.ld',
  ],
  link_depends: 'loader.ld',
)

loader_image = custom_target('loader.bin',
  input: loader_elf,
  output: 'loader.bin',
  command: [objcopy, '-O', 'binary', '@INPUT@', '@OUTPUT@'],
  build_by_default: true,
)
