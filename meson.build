project('ephor', 'c',
  version: '0.1.0',
  license: 'BSD-3-Clause',
  meson_version: '>=1.0.0',
  default_options: [
    'c_std=gnu17', 'optimization=2', 'debug=true', 'warning_level=2', 'werror=true',
    'b_staticpic=false',
  ],
)

add_project_arguments(
  '-Wconversion', '-Wno-sign-conversion', '-Wshadow', '-Wvla', '-Wundef', '-Wstrict-prototypes',
  '-Wmissing-prototypes', '-Wimplicit-fallthrough', '-fno-strict-aliasing',
  '-DEPHOR_VERSION="@0@"'.format(meson.project_version()),
  language: 'c',
)

# Signatures in firmware tables fill their fields, with no NUL. GCC 15 warns of that.
add_project_arguments(
  meson.get_compiler('c').get_supported_arguments('-Wno-unterminated-string-initialization'),
  language: 'c',
)

includes = include_directories('.', 'include')
nasm = find_program('nasm')
objcopy = find_program('objcopy')

# For everything that runs without an operating system.
bare_c_args = [
  '-ffreestanding', '-fno-pic', '-fno-pie', '-fno-stack-protector', '-fcf-protection=none',
  '-fno-asynchronous-unwind-tables', '-mno-red-zone', '-mgeneral-regs-only',
  '--param=min-pagesize=0',
]
# For the loader, its sandboxes and the device model. See lib/stack_protector.h.
hardened_c_args = [
  '-fstack-protector-strong', '-mstack-protector-guard=global', '-fstack-clash-protection',
]
# The linker then leaves the call graph that tests/system/test_stack_depth.py reads.
call_graph_args = ['-fcallgraph-info=su']
bare_link_args = [
  '-nostdlib', '-static', '-no-pie', '-Wl,--build-id=none', '-Wl,-z,max-page-size=4096',
  '-Wl,-z,noexecstack',
]
assemble = generator(find_program('lib/assemble.sh'),
  output: '@BASENAME@.asm.o',
  depfile: '@BASENAME@.asm.d',
  arguments: [
    meson.project_source_root(), '@INPUT@', '@OUTPUT@', '@DEPFILE@',
    nasm.full_path(), '-f', 'elf64', '-g', '-Werror', '@EXTRA_ARGS@',
  ],
)

# A custom target's command, to which -DNAME=symbol is added. See lib/embed.asm.
embed = [
  nasm, '-f', 'elf64', '-Werror', '-DFILE="@INPUT@"', files('lib/embed.asm'), '-o', '@OUTPUT@',
]

subdir('lib')
subdir('drivers')
subdir('config')
subdir('formats')
subdir('board')
subdir('device-model')
subdir('sandbox')
subdir('guests/checkup')
subdir('guest-loader')
subdir('vmx')
subdir('svm')
subdir('hypervisor')
subdir('efi')
subdir('guests/lacon')
subdir('guests/script')
subdir('examples/hello')
subdir('examples/shmcat')
subdir('gateway')
subdir('tools')
subdir('packaging')
if get_option('tests')
  subdir('tests')
endif

# Defined here because meson puts a program into the folder of its definition.
executable('ephor', 'tools/main.c', tool_sources, remote_tool_sources, lib_sources,
  include_directories: includes,
  c_args: [
    '-D_GNU_SOURCE', '-ffile-prefix-map=@0@=.'.format(meson.project_build_root()),
    get_option('command_c_args').split(),
  ],
  dependencies: [glib, seccomp, remote_libraries],
  link_args: get_option('command_link_args').split(),
  install: true,
)
