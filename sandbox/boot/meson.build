dsdt = []
foreach name : ['dsdt', 'ps2']
  dsdt += custom_target(name + '-aml',
    input: name + '.asl',
    output: name + '.hex',
    command: [find_program('iasl'), '-vs', '-vi', '-we', '-tc', '-p', '@OUTDIR@' / name, '@INPUT@'],
  )
endforeach

# Unit tests also build these two lists for the host.
firmware_sources = [
  files('acpi_tables.c', 'firmware.c', 'mp_tables.c', '../../drivers/acpi.c'), ram_source, dsdt,
  files('screen.c'), vga_font_source,
]
seabios_sources = files('fw_cfg.c', 'seabios.c')

sandbox_programs += {'boot': [files('main.c'), firmware_sources, seabios_sources, kernel_sources]}
