runtime_sources = files(
  'claim.c', 'clock.c', 'heap.c', 'hypercall.c', 'machine.c', 'memory.c',
  'selftest.c', 'slab.c', 'fiber.c', 'verdict.c', 'wait.c',
)
