unit_tests += {
  'config': files('test_config.c') + config_sources,
  'sharing': files('test_sharing.c') + config_sources,
  'device_keys': files('test_devices.c') + config_sources,
  'medium': files('test_medium.c') + config_sources,
  'efi': files('test_efi.c', '../../../efi/multiboot.c', '../../../efi/options.c',
    '../../../efi/path.c') + config_sources,
}
