pc_core_sources = pci_bus_sources + files(
  'cmos.c', 'fw_cfg.c', 'pc.c', 'pci.c', 'pm.c', 'pvpanic.c', 'reset.c', 'rtc.c',
  'flash.c', 'ivshmem.c', 'piix4.c', 'watchdog.c',
  'bios_console.c', 'cmos_setup.c', 'hpet.c', 'saved.c',
)
test_device_source = files('test_device.c')
pc_sources = pc_core_sources + test_device_source
