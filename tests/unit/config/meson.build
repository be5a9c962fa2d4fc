round_trip = files('round_trip.c')

unit_tests += {
  'print': files('test_print.c') + round_trip + config_sources,
  'config': files('test_config.c') + config_sources,
  'reserve': files('test_reserve.c') + config_sources,
  'sharing': files('test_sharing.c') + config_sources,
  'device_keys': files('test_devices.c') + config_sources,
  'reader': files('test_reader.c') + reader_sources + config_reader_sources + host_sandbox
    + round_trip,
  'medium': files('test_medium.c') + config_sources,
  'efi': files('test_efi.c', '../../../efi/multiboot.c', '../../../efi/options.c',
    '../../../efi/path.c') + config_sources,
  'efi_display': files('test_efi_display.c', '../../../efi/display.c', '../../../efi/firmware.c'),
}
unit_dependencies += {
  'efi_display': declare_dependency(include_directories: gnu_efi_headers,
    compile_args: ['-fshort-wchar', '-DGNU_EFI_USE_MS_ABI']),
}
