# A test that needs ports includes its driver's source after ports.h, which stands in for them.
unit_tests += {
  'screen': [files('test_screen.c'), terminal_sources],
  'iommu_release': [files('test_iommu_release.c'), iommu_release_sources],
  'keyboard': files('test_keyboard.c') + keymap_sources,
  'madt': files('test_madt.c', '../../../drivers/apic_mode.c', '../../../drivers/madt.c'),
  'mcfg': files('test_mcfg.c'),
  'power': files('test_power.c', '../../../drivers/acpi.c', '../../../drivers/power_tables.c'),
  'real_clock': files('test_real_clock.c'),
  'serial': files('test_serial.c', '../../../drivers/serial.c'),
  'spcr': files('test_spcr.c', '../../../drivers/serial.c', '../../../drivers/spcr.c'),
}
