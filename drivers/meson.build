font_file = '/usr/share/consolefonts/spleen-8x16.psfu.gz'
if not import('fs').exists(font_file)
  error(font_file + ' is missing: install the package fonts-spleen')
endif
font_source = custom_target('font',
  input: font_file,
  output: 'font.c',
  command: [find_program('font.sh'), '@INPUT@'],
  capture: true,
)

vga_font_source = custom_target('vga_font',
  input: font_file,
  output: 'vga_font.c',
  command: [find_program('vga_font.sh'), '@INPUT@'],
  capture: true,
)

screen_sources = [files('screen.c'), font_source]

subdir('disk')
subdir('net')

# The loader's drivers. It also needs acpi.c.
keymap_sources = files('keymap.c')
key_codes_source = files('key_codes.c')
keyboard_sources = keymap_sources + files('keyboard.c')
host_pci_sources = files('pci.c', 'pci_function.c')
iommu_release_sources = files('iommu_release.c')
power_sources = files('power.c', 'power_tables.c')
rtc_sources = files('rtc.c')
virtio_pci_source = files('virtio_pci.c')

# What root mode drives itself.
root_driver_sources = screen_sources + files(
  'acpi.c', 'apic.c', 'boot_clocks.c', 'calibrate.c', 'counter.c', 'ioapic.c', 'legacy.c',
  'madt.c', 'serial.c',
  'apic_mode.c', 'serial_open.c', 'spcr.c',
)
