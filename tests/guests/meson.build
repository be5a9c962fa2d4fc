# Small kernels for the system tests. Each becomes NAME.bzimage; see runtime/runtime.h.
test_guests = {
  'acpi': files('acpi.c'),
  'assigned': files(
    'assigned/edu.c', 'assigned/main.c', 'assigned/orders.c', 'assigned/others.c',
    'assigned/uart.c',
  ),
  'bench': files(
    'bench/device.c', 'bench/exits.c', 'bench/interrupts.c', 'bench/io.c', 'bench/main.c',
    'bench/neighbours.c', 'bench/switch.c',
  ),
  'cpu': files(
    'cpu/control.c', 'cpu/debug.c', 'cpu/features.c', 'cpu/interrupts.c', 'cpu/main.c',
    'cpu/modes.c', 'cpu/modes_tour.asm', 'cpu/msr.c', 'cpu/paravirt.c', 'cpu/ports.c',
    'cpu/shortcuts.c',
  ),
  'paravirt': files(
    'paravirt/actors.c', 'paravirt/arguments.c', 'paravirt/calls.c', 'paravirt/channels.c',
    'paravirt/console.c', 'paravirt/deaths.c', 'paravirt/discovery.c', 'paravirt/grants.c',
    'paravirt/main.c', 'paravirt/privileges.c', 'paravirt/store.c',
  ),
  'display': files('display.c'),
  'x2apic': files('x2apic.c'),
  'beside': files('beside.c'),
  'intruder': files('intruder.c'),
  'net': files('net.c'),
  'station': files('station.c'),
  'disk': files('disk.c'),
  'ide': files('ide.c'),
  'share': files('share.c'),
  'smp': files(
    'smp/crew.c', 'smp/ipi.c', 'smp/locks.c', 'smp/main.c', 'smp/rally.c', 'smp/startup.c',
    'smp/startup_probe.asm',
  ),
  'speculation': files('speculation.c'),
  'state': files('state/main.c', 'state/registers.c'),
  'victim': files('state/victim.c', 'state/hold.asm', 'state/registers.c'),
  'rogue': files(
    'rogue/calls.c', 'rogue/illegal.c', 'rogue/legacy.asm', 'rogue/loops.c', 'rogue/main.c',
    'rogue/storms.c', 'rogue/sweeps.c', 'state/registers.c',
  ),
  'devices': files(
    'devices/apic.c', 'devices/irq.c', 'devices/main.c', 'devices/pit.c', 'devices/rtc.c',
    'devices/hpet.c', 'devices/ps2.c', 'devices/uart.c',
  ),
  'emulate': files('emulate/main.c', 'emulate/mmio.c', 'emulate/string_io.c', 'emulate/vectors.c'),
  'debuggee': files('debuggee.c'),
  'test_device': files('test_device.c'),
  'equivalence': files(
    'equivalence/main.c', 'equivalence/probes.asm', 'equivalence/tables.c', 'equivalence/trip.asm',
  ),
  'traveller': files(
    'traveller/clocks.c', 'traveller/cpus.c', 'traveller/main.c', 'traveller/services.c',
    'state/registers.c',
  ),
  'tiny': files('tiny.c'),
  'virtio': files(
    'virtio/attacks.c', 'virtio/balloon.c', 'virtio/block.c', 'virtio/flood.c',
    'virtio/interrupts.c', 'virtio/main.c',
  ),
}

guest_runtime_sources = files(
  'runtime/apic.c', 'runtime/check.c', 'runtime/firmware.c', 'runtime/memory.c',
  'runtime/serial.c', 'runtime/smp.c', 'runtime/start.c', 'runtime/time.c', 'runtime/trap.c',
  'runtime/card.c', 'runtime/io.c', 'runtime/pci.c', 'runtime/virtio.c',
  'runtime/nic.c', 'runtime/segments.c',
  'runtime/ata.c',
  'runtime/entry.asm', 'runtime/trap_entry.asm',
  '../../drivers/acpi.c', '../../drivers/power_tables.c',
) + lib_bare_sources

# NASM files go through a generator.
fs = import('fs')
guest_objects = {}
foreach name, inputs : test_guests + {'runtime': guest_runtime_sources}
  sources = []
  foreach input : inputs
    sources += fs.name(input).endswith('.asm') ? assemble.process(input) : input
  endforeach
  guest_objects += {name: sources}
endforeach

guest_runtime = static_library('runtime', guest_objects['runtime'],
  include_directories: includes,
  implicit_include_directories: false,
  c_args: bare_c_args,
)
guest_layout = meson.current_source_dir() / 'runtime/link.ld'

foreach name : test_guests.keys()
  elf = executable(name + '.elf', guest_objects[name],
    include_directories: includes,
    implicit_include_directories: false,
    c_args: bare_c_args,
    link_with: guest_runtime,
    link_args: bare_link_args + ['-T', guest_layout, '-Wl,--no-warn-rwx-segments'],
    link_depends: guest_layout,
  )
  custom_target(name + '.bzimage',
    input: elf,
    output: name + '.bzimage',
    command: [objcopy, '-O', 'binary', '@INPUT@', '@OUTPUT@'],
    build_by_default: true,
  )
endforeach

executable('checkup_faults.elf', checkup_guest_start, 'checkup_faults.c', lib_string_source,
  include_directories: includes,
  implicit_include_directories: false,
  c_args: bare_c_args,
  link_args: checkup_guest_link_args,
  link_depends: checkup_guest_layout,
)

custom_target('uefi.efi',
  input: shared_module('uefi', 'uefi.c', '../../drivers/acpi.c', lib_bare_sources,
    name_prefix: '',
    objects: '/usr/lib/crt0-efi-x86_64.o',
    include_directories: [includes, gnu_efi_headers],
    implicit_include_directories: false,
    c_args: efi_c_args,
    link_args: efi_link_args,
    link_depends: gnu_efi_script,
  ),
  output: 'uefi.efi',
  command: efi_conversion,
  build_by_default: true,
)

subdir('bench')
subdir('busy')
subdir('formats')
subdir('migrant')

executable('linux_ptp', 'linux_ptp.c', link_args: '-static')
