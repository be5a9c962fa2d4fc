# These two lists need no hypervisor, so unit tests and fuzzers also build them for the host.
gdb_sources = files('gdb.c', 'gdb_commands.c', 'gdb_registers.c', 'packet.c')
inspection_sources = files('breakpoints.c', 'describe.c', 'diagnose.c', 'gate.c', 'paging.c', 'step.c')

debug_sources = gdb_sources + inspection_sources + files(
  'attachment.c', 'control_block.c', 'control_fields.c', 'controllers.c', 'crash.c', 'exits.c',
  'inspect.c', 'session.c', 'target.c', 'trace.c',
)
