subdir('e1000')
subdir('ide')
subdir('instruction')
subdir('mmc')
subdir('msr')
subdir('pc')
subdir('ps2')
subdir('taskswitch')
subdir('vga')
subdir('virtio')
subdir('vsock')

# These reach the hypervisor only through model_call() and window.asm, so tests also build them.
cable_sources = files('runtime/cable.c', 'runtime/large.c', 'runtime/offload.c')
model_runtime_sources = cable_sources + files('runtime/disk.c')

# All but the test device, which tests/planted replaces.
model_core_sources = [
  assemble.process('runtime/window.asm', '../lib/stack_change.asm'),
  files('runtime/layers.c'), qcow2_sources, inflate_zstd_sources,
  files('main.c', 'program.c', 'runtime/call.c', 'runtime/window.c'),
  files('instruction/vector_registers.c'), instruction_sources, msr_sources, ps2_sources,
  ide_sources, mmc_sources,
  model_runtime_sources, pc_core_sources, taskswitch_sources, virtio_sources,
  vga_sources,
  virtio_device_sources, generator_source, lib_bare_sources, stack_protector_source,
  e1000_sources, vsock_sources,
]
model_script = meson.current_source_dir() / 'model.ld'

# Link-time optimization turns the path of a request into few functions.
model_c_args = bare_c_args + hardened_c_args + ['-flto']
model_link_args = model_c_args + bare_link_args + ['-O2', '-flto-partition=one', '-T', model_script]

model_elf = executable('model.elf', model_core_sources, test_device_source,
  include_directories: includes,
  implicit_include_directories: false,
  c_args: model_c_args,
  link_args: model_link_args + call_graph_args,
  link_depends: 'model.ld',
)

model_image = custom_target('model.bin',
  input: model_elf,
  output: 'model.bin',
  command: [objcopy, '-O', 'binary', '@INPUT@', '@OUTPUT@'],
)
