# GNU-EFI links a program as a shared object that relocates itself; objcopy then makes it a PE file.
gnu_efi_headers = include_directories('/usr/include/efi', '/usr/include/efi/x86_64',
  is_system: true)
gnu_efi_script = files('/usr/lib/elf_x86_64_efi.lds')

efi_c_args = ['-fshort-wchar', '-fvisibility=hidden', '-DGNU_EFI_USE_MS_ABI']
foreach argument : bare_c_args
  if argument not in ['-fno-pic', '-fno-pie']
    efi_c_args += argument
  endif
endforeach

efi_link_args = [
  '-nostdlib', '-Wl,-Bsymbolic', '-Wl,--no-undefined', '-Wl,--build-id=none',
  '-Wl,-z,nocombreloc', '-Wl,-z,noexecstack', '-T', '/usr/lib/elf_x86_64_efi.lds', '-lgnuefi',
  # From GNU-EFI 3.0.16 on, the start-up code calls _entry, which only its own C library defines.
  '-Wl,--defsym=_entry=efi_main',
]
efi_conversion = [
  objcopy, '-j', '.text', '-j', '.rodata', '-j', '.data', '-j', '.dynamic', '-j', '.dynsym',
  '-j', '.rela*', '-j', '.reloc', '--strip-all', '--output-target=efi-app-x86_64', '@INPUT@',
  '@OUTPUT@',
]

efi_object = shared_module('ephor',
  'disks.c', 'display.c', 'firmware.c', 'handover.c', 'main.c', 'menu.c',
  'multiboot.c', 'options.c',
  'origin.c', 'path.c', 'verify.c', 'volume.c', assemble.process('enter.asm'), config_sources,
  gpt_sources, manifest_sources, lib_bare_sources,
  name_prefix: '',
  objects: '/usr/lib/crt0-efi-x86_64.o',
  include_directories: [includes, gnu_efi_headers],
  implicit_include_directories: false,
  c_args: efi_c_args,
  link_args: efi_link_args,
  link_depends: gnu_efi_script,
)

efi_image = custom_target('ephor.efi',
  input: efi_object,
  output: 'ephor.efi',
  command: efi_conversion,
  build_by_default: true,
)
