dsdt = []
foreach name : ['dsdt', 'ps2']
  dsdt += custom_target(name + '-aml',
    input: name + '.asl',
    output: name + '.hex',
    command: [find_program('iasl'), '-vs', '-vi', '-we', '-tc', '-p', '@OUTDIR@' / name, '@INPUT@'],
  )
endforeach

# Unit tests also build these for the host.
firmware_sources = [
  files(
    'acpi_tables.c', 'boot_order.c', 'firmware.c', 'fw_cfg.c', 'mp_tables.c', 'ovmf.c', 'seabios.c',
    'screen.c', 'smbios.c', 'u_boot.c', '../../drivers/acpi.c',
  ),
  config_core_sources, ram_source, sha256_source, vga_font_source, dsdt,
]

sandbox_programs += {'boot': [files('main.c'), firmware_sources, kernel_sources]}
