# libFuzzer targets (docs/fuzzing.md). Meson has one C compiler for a project, so clang is called by
# hand; and through env, so that only those who run the tests need to have it.
fs = import('fs')
root = meson.project_source_root()
devices = root / 'hypervisor/devices'
virtio_core = pc_sources + virtio_sources
fake_partition = fake_guest + fake_disk
hostile_driver = fake_partition + files('hostile_driver.c')

# For each fuzz_NAME.c: its `runs` in ./dev test, the `code` under test, and what else it needs.
fuzz_targets = {
  'acpi': {
    'runs': 20000,
    'code': files(
      '../../drivers/acpi.c', '../../drivers/apic_mode.c', '../../drivers/madt.c',
      '../../drivers/power_tables.c', '../../drivers/serial.c', '../../drivers/spcr.c',
    ),
    'helpers': files(root / 'sandbox/boot/acpi_tables.c'),
  },
  'assign': {
    'runs': 5000,
    'code': assigned_function_sources + pci_bus_sources + files(root / 'drivers/pci_function.c'),
    'helpers': files('real_function.c'),
    'c_args': ['-include', meson.current_source_dir() / 'assign_seams.h'],
  },
  'balloon': {
    'runs': 1000,
    'code': virtio_core + files(virtio_devices / 'balloon.c'),
    'helpers': hostile_driver,
  },
  'bios_console': {
    'runs': 2000,
    'code': files(root / 'device-model/pc/bios_console.c', root / 'device-model/pc/pc.c', devices / 'uart.c'),
    'helpers': pci_bus_sources,
  },
  'block': {
    'runs': 1000,
    'code': virtio_core + files(virtio_devices / 'block.c'),
    'helpers': hostile_driver,
  },
  'bus': {'runs': 500, 'code': pc_sources, 'helpers': fake_partition},
  'cdrom': {
    'runs': 1000,
    'code': virtio_core + mmc_sources + files(virtio_devices / 'cdrom.c'),
    'helpers': hostile_driver,
  },
  'body': {'runs': 3000, 'code': inspection_sources, 'helpers': fake_body},
  'config': {
    'runs': 2000,
    'code': config_reader_sources + reader_sources,
    'helpers': host_sandbox + round_trip,
  },
  'decode': {
    'runs': 30000,
    'code': decoder_sources,
    'helpers': zydis_oracle,
    'libraries': ['-lZydis'],
  },
  'e1000': {'runs': 300, 'code': e1000_sources, 'helpers': e1000_rig + fake_partition + pc_sources},
  'entropy': {
    'runs': 500,
    'code': virtio_core + files(virtio_devices / 'entropy.c'),
    'helpers': hostile_driver + generator_source,
  },
  'fat': {'runs': 3000, 'code': files(root / 'formats/fat.c')},
  'firmware_devices': {'runs': 150, 'code': pc_sources, 'helpers': fake_partition},
  'gdb': {'runs': 5000, 'code': gdb_sources, 'helpers': fake_target},
  'gpt': {'runs': 5000, 'code': gpt_sources, 'helpers': gpt_image},
  'gzip': {
    'runs': 3000,
    'code': formats_sources,
    'libraries': ['-lz'],
  },
  'hpet': {'runs': 1000, 'code': pc_sources, 'helpers': fake_partition},
  'hypercall': {
    'runs': 2000,
    'code': core_on_fakes,
    'helpers': core_fakes + files('isolation.c', 'isolation_check.c'),
    'c_args': core_fake_args,
  },
  'ide': {
    'runs': 500,
    'code': ide_sources + mmc_sources + pc_sources,
    'helpers': fake_partition + ide_rig,
  },
  'iommu_tables': {'runs': 20000, 'code': iommu_table_sources},
  'image': {
    'runs': 1000,
    'code': devices_sources,
  },
  'ioapic': {'runs': 3000, 'code': files(devices / 'ioapic.c')},
  'ivshmem': {'runs': 500, 'code': pc_sources, 'helpers': fake_partition},
  'kernel': {'runs': 30000, 'code': formats_sources},
  'pool': {'runs': 3000, 'code': pool_code, 'helpers': pool_disk},
  'lapic': {'runs': 5000, 'code': files(devices / 'lapic.c', devices / 'lapic_timer.c')},
  'legacy': {
    'runs': 1000,
    'code': virtio_core + files(virtio_devices / 'block.c'),
    'helpers': fake_partition,
  },
  'manage': {
    'runs': 300,
    'code': virtio_core + files(virtio_devices / 'manage.c'),
    'helpers': hostile_driver,
  },
  'microcode': {'runs': 10000, 'code': microcode_sources},
  'model_calls': {
    'runs': 3000,
    'code': board_call_sources + net_sources + pci_bus_sources + files(
      root / 'guest-loader/disk/disk.c', root / 'guest-loader/disk/overlay.c',
      root / 'guest-loader/disk/pool_map.c',
    ),
  },
  'net': {
    'runs': 200,
    'code': net_sources + virtio_core + files(virtio_devices / 'net.c'),
    'helpers': fake_lan + segments + fake_partition,
  },
  'pci': {'runs': 2000, 'code': pc_sources, 'helpers': fake_partition},
  'pic': {'runs': 3000, 'code': files(devices / 'pic.c')},
  'pit': {'runs': 2000, 'code': files(devices / 'pit.c')},
  'pm': {'runs': 2000, 'code': pc_sources, 'helpers': fake_partition},
  'ps2': {'runs': 1000, 'code': ps2_sources, 'helpers': ps2_rig + pc_sources + fake_partition},
  'vga': {
    'runs': 2000,
    'code': vga_sources,
    'helpers': pc_sources + no_layers + files(root / 'device-model/runtime/disk.c'),
  },
  'viewer': {'runs': 300, 'code': viewer_sources},
  'qcow2': {'runs': 1500, 'code': qcow2_sources + inflate_zstd_sources, 'libraries': ['-lz', '-lzstd']},
  'remote': {'runs': 300, 'code': remote_speaker_sources},
  'rtc': {'runs': 2000, 'code': files(root / 'device-model/pc/cmos.c')},
  'snapshot': {
    'runs': 300,
    'code': archive_code + features_sources + portable_sources + board_code,
    'helpers': fake_board + config_sources,
  },
  'snapshot_calls': {
    'runs': 1000,
    'code': archive_sources + job_source + passage_sources + sandbox_sources + files(
      root / 'guest-loader/disk/overlay.c',
    ),
    'helpers': fake_job + config_sources + ram_source,
  },
  'store': {'runs': 2000, 'code': store_sources},
  'transfer': {'runs': 300, 'code': transfer_sources + inflate_zstd_sources},
  'uart': {'runs': 2000, 'code': files(devices / 'uart.c')},
  'unpack': {
    'runs': 2000,
    'code': formats_sources,
    'helpers': packers,
    'libraries': ['-llzma', '-lzstd'],
  },
  'uplink': {'runs': 300, 'code': uplink_code, 'helpers': uplink_rig},
  'usb': {'runs': 500, 'code': usb_code, 'helpers': usb_rig},
  'usb_calls': {'runs': 500, 'code': usb_code, 'helpers': usb_rig},
  'vsock': {'runs': 500, 'code': virtio_core + vsock_sources, 'helpers': hostile_driver + vsock_rig},
  'watchdog': {'runs': 500, 'code': pc_sources, 'helpers': fake_partition},
}

# Without PIE, clang 14's ASan also starts under kernels that randomise 32 bits of an address.
clang = [
  find_program('env'), 'clang', '-std=gnu17', '-O1', '-gline-tables-only', '-fno-pie',
  '-fno-strict-aliasing', '-D_GNU_SOURCE', '-I' + root, '-I' + root / 'include',
  '-I' + meson.project_build_root(), sanitizers,
  '-DEPHOR_VERSION="@0@"'.format(meson.project_version()),
]
if get_option('b_coverage')
  clang += ['-fprofile-instr-generate', '-fcoverage-mapping']
endif
fuzz_runner = find_program('run')
fuzz_objects = {}
fuzz_programs = []
fuzz_sources = []

foreach name, target : fuzz_targets
  measured = target['code'] + lib_sources
  sources = files('fuzz.c', 'fuzz_' + name + '.c') + target.get('helpers', [])
  fuzz_sources += sources
  objects = []
  linked = [] # a source may be both under test and among the helpers

  # Only the code under test guides the fuzzer, and counts as coverage.
  foreach source : measured + sources
    # Targets share their objects, unless they compile them in a way of their own.
    object = fs.name(fs.parent(source)) + '-' + fs.stem(source) + '.o'
    object = 'c_args' in target ? name + '-' + object : object
    if object not in fuzz_objects
      fuzz_objects += {object: custom_target(object,
        input: source,
        output: object,
        depfile: object + '.d',
        depends: dsdt,
        command: [
          clang, source in measured ? '-fsanitize=fuzzer-no-link' : [], target.get('c_args', []),
          '-MD', '-MF', '@DEPFILE@', '-c', '@INPUT@', '-o', '@OUTPUT@',
        ],
      )}
    endif
    if object not in linked
      linked += object
      objects += fuzz_objects[object]
    endif
  endforeach

  program = custom_target('fuzz_' + name,
    input: objects,
    output: 'fuzz_' + name,
    command: [
      clang, '-no-pie', '-fsanitize=fuzzer', '@INPUT@', target.get('libraries', []), '-o', '@OUTPUT@',
    ],
  )
  fuzz_programs += program
  test('fuzz_' + name, fuzz_runner,
    args: [program.full_path(), 'test', target['runs'].to_string()],
    depends: program,
    workdir: root,
    suite: 'fuzz',
    protocol: 'tap',
    timeout: 300,
  )
endforeach

alias_target('fuzzers', fuzz_programs)

# Nothing builds this. It puts the targets into the compilation database, for clang-tidy.
static_library('fuzz_targets', fuzz_sources,
  include_directories: includes,
  c_args: ['-D_GNU_SOURCE', '-Wno-unused-parameter'],
  build_by_default: false,
)
