dsdt = custom_target('dsdt',
  input: 'pc/dsdt.asl',
  output: 'dsdt.hex',
  command: [find_program('iasl'), '-vs', '-vi', '-we', '-tc', '-p', '@OUTDIR@/dsdt', '@INPUT@'],
)

subdir('net')
subdir('debug')
subdir('disk')
subdir('assign')
subdir('taskswitch')
subdir('snapshot')
subdir('virtio')

# These lists need no hypervisor, so unit tests also build them for the host.
pc_sources = files('pc/cmos.c', 'pc/fw_cfg.c', 'pc/pc.c', 'pc/pci.c', 'pc/pm.c', 'pc/reset.c',
  'pc/test_device.c') + pci_bus_sources
firmware_sources = [files('pc/acpi_tables.c', 'pc/firmware.c', 'pc/mp_tables.c'), dsdt]
store_sources = files('store/home.c', 'store/request.c', 'store/tree.c')

loader_sources = files(
  'main.c',
  'console/channel.c', 'console/filter.c', 'console/journal.c', 'console/stream.c',
  'console/terminal.c', 'console/view.c',
  'pc/seabios.c',
  'net/networks.c', 'shell/nets.c',
  'partition/images.c', 'partition/peripherals.c', 'runtime/guest.c', 'shell/balloon.c',
  'partition/board.c', 'partition/builder.c', 'partition/lifecycle.c', 'partition/partition.c',
  'partition/home.c', 'partition/links.c', 'partition/observe.c', 'partition/regions.c',
  'partition/schedule.c', 'partition/service.c', 'partition/system.c', 'partition/usage.c',
  'runtime/clock.c', 'runtime/heap.c', 'runtime/hypercall.c', 'runtime/machine.c',
  'runtime/memory.c', 'runtime/selftest.c', 'runtime/verdict.c',
  'runtime/platform.c', 'runtime/state.c', 'runtime/task.c',
  'shell/commands.c', 'shell/complete.c', 'shell/control.c', 'shell/define.c', 'shell/editor.c',
  'shell/info.c', 'shell/json.c', 'shell/list.c', 'shell/shell.c', 'shell/stats.c',
  'shell/sharing.c', 'shell/store.c', 'shell/pci.c', 'shell/top.c', 'shell/words.c', 'units.c',
  '../drivers/acpi.c',
)

# Link-time optimization turns the path of a forwarded exit into one function.
loader_elf = executable('loader.elf',
  assemble.process('entry.asm'), loader_sources, pc_sources, firmware_sources, config_sources,
  formats_sources, terminal_sources, keyboard_sources, power_sources, rtc_sources, lib_bare_sources,
  taskswitch_sources,
  assemble.process('runtime/task_stack.asm'), host_pci_sources, assign_sources, disk_sources,
  debug_sources, snapshot_sources, store_sources, virtio_sources, virtio_device_sources, net_sources,
  include_directories: includes,
  implicit_include_directories: false,
  c_args: bare_c_args + ['-flto'],
  link_args: bare_c_args + bare_link_args + [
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
