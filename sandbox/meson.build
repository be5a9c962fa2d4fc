# Each folder adds the sources of its program. The loader knows the result as NAME_program.
sandbox_programs = {}
subdir('boot')
subdir('cpu')
subdir('checkup')
subdir('snapshot')
subdir('archive')
subdir('inspect')
subdir('gdb')
subdir('capture')
subdir('config')
subdir('drive')
subdir('pool')
subdir('image')
subdir('iommu')
subdir('usb')
subdir('line')
subdir('screen')
subdir('status')
subdir('remote')
subdir('transfer')
subdir('viewer')

sandbox_runtime_sources = [files('runtime/program.c'), lib_bare_sources, stack_protector_source]
sandbox_script = meson.current_source_dir() / 'runtime/program.ld'
sandbox_c_args = bare_c_args + hardened_c_args + ['-flto']
sandbox_link_args = sandbox_c_args + bare_link_args + [
  '-O2', '-flto-partition=one', '-T', sandbox_script,
]

sandbox_objects = []
foreach name, sources : sandbox_programs
  elf = executable(name + '.elf', sources, sandbox_runtime_sources,
    include_directories: includes,
    implicit_include_directories: false,
    c_args: sandbox_c_args,
    link_args: sandbox_link_args + call_graph_args,
    link_depends: sandbox_script,
  )
  image = custom_target('sandbox-' + name,
    input: elf,
    output: name + '.bin',
    command: [objcopy, '-O', 'binary', '@INPUT@', '@OUTPUT@'],
  )
  sandbox_objects += custom_target('sandbox-' + name + '-object',
    input: image,
    output: name + '.o',
    command: embed + ['-DNAME=@0@_program'.format(name)],
  )
endforeach
