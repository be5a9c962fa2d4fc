runtime_sources = files(
  'clock.c', 'guest.c', 'heap.c', 'hypercall.c', 'machine.c', 'memory.c', 'platform.c',
  'selftest.c', 'state.c', 'task.c', 'verdict.c',
)
