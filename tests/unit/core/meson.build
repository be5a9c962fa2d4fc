core = meson.project_source_root() / 'hypervisor'

unit_tests += {
  'alarms': files('test_alarms.c', core / 'sched/alarms.c'),
  'asid': files('test_asid.c'),
  'frames': files('test_frames.c', core / 'memory/frames.c'),
  'guest_memory': files(
    'test_guest_memory.c', core / 'memory/guest.c', core / 'memory/pagetable.c',
  ),
  'madt': files('test_madt.c', '../../../drivers/madt.c'),
  'mtrr': files('test_mtrr.c', core / 'vcpu/mtrr.c'),
  'runqueue': files('test_runqueue.c', core / 'sched/runqueue.c'),
  'serial': files('test_serial.c', '../../../drivers/serial.c'),
}
