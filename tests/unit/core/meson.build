core = meson.project_source_root() / 'hypervisor'

unit_tests += {
  'alarms': files('test_alarms.c', core / 'queues/alarms.c'),
  'asid': files('test_asid.c'),
  'flaws': [files('test_flaws.c'), defences_sources, features_sources, config_sources],
  'frames': files('test_frames.c', core / 'memory/frames.c'),
  'guest_memory': files(
    'test_guest_memory.c', core / 'memory/guest.c', core / 'memory/pagetable.c',
    core / 'memory/watch.c',
  ),
  'machine_check': files('test_machine_check.c', core / 'cpu/machine_check.c'),
  'microcode': files('test_microcode.c', core / 'cpu/microcode.c'),
  'mitigations': files('test_mitigations.c', core / 'cpu/mitigations.c'),
  'retry': files('test_retry.c'),
  'runqueue': files('test_runqueue.c', core / 'queues/runqueue.c'),
  'sched': files(
    'test_sched.c', core / 'queues/alarms.c', core / 'queues/runqueue.c', core / 'sched/policy.c',
    core / 'sched/sched.c',
  ),
  'speculation': files(
    'test_speculation.c', core / 'vcpu/speculation.c', core / 'cpu/offer.c',
  ) + controls_source,
}
fake_msrs = declare_dependency(
  compile_args: ['-include', meson.current_source_dir() / 'fake_msrs.h'],
)
unit_dependencies += {'mitigations': fake_msrs, 'speculation': fake_msrs}

# The fake machine, and the parts of the hypervisor that run on it. tests/fuzz uses them too.
core_stand_ins = files('fake_devices.c', 'fake_hardware.c')
core_fakes = core_stand_ins + files('fake_cpus.c', 'fake_machine.c', 'fake_pages.c')
core_fake_args = ['-include', meson.current_source_dir() / 'fake_seams.h']
foreach name : ['machine_check', 'microcode']
  unit_dependencies += {name: [fake_msrs, declare_dependency(compile_args: core_fake_args)]}
endforeach
unit_dependencies += {
  'sched': declare_dependency(compile_args: [core_fake_args, '-Wno-unused-parameter']),
}
core_on_fakes = []
foreach part : [
  'assign/assignment', 'assign/domain', 'assign/intx', 'assign/ports', 'assign/route',
  'debug/trace', 'devices/ioapic', 'devices/lapic', 'devices/lapic_timer',
  'devices/pic', 'devices/pit', 'devices/uart', 'hypercall/assign_calls',
  'hypercall/call', 'hypercall/console_calls', 'hypercall/debug_calls', 'hypercall/model_calls',
  'hypercall/guest_calls', 'hypercall/hypercall', 'hypercall/machine_calls',
  'hypercall/memory_calls', 'hypercall/paravirt_calls', 'hypercall/partition_calls',
  'hypercall/state_calls', 'hypercall/from_model', 'model/msr', 'model/request', 'model/sandbox', 'model/space',
  'paravirt/balloon', 'memory/guest', 'memory/watch',
  'memory/pagetable', 'paravirt/channel', 'paravirt/console_ring', 'paravirt/grant',
  'paravirt/link', 'partition/loader_events', 'partition/loader_failure',
  'partition/loader_service', 'partition/partition', 'bus/apic', 'bus/bus',
  'pc/deliver', 'devices/image', 'pc/irq', 'pc/lazy_eoi', 'pc/pit',
  'pc/serial', 'pc/timers', 'sched/policy', 'vcpu/access', 'exit/run', 'vcpu/vcpu',
  'exit/halt',
]
  core_on_fakes += files(core / part + '.c')
endforeach
core_on_fakes += files(core / 'assign/iommu.c')

fake_machine = declare_dependency(link_with: static_library('fake_machine',
  core_fakes, core_on_fakes,
  include_directories: includes,
  c_args: [sanitizers, core_fake_args, '-Wno-unused-parameter'],
  override_options: ['optimization=1'],
  pic: true,
  build_by_default: false,
))
foreach name : ['host_map', 'control_calls', 'grants', 'model', 'policy']
  unit_tests += {name: files('test_' + name + '.c')}
  unit_dependencies += {name: fake_machine}
endforeach
