# Unit tests and fuzzers also build these two lists for the host.
gdb_sources = files('gdb.c', 'gdb_commands.c', 'gdb_registers.c', 'monitor.c', 'packet.c')
gdb_sources += words_source
stepping_sources = files('breakpoints.c', 'step.c') + paging_sources

sandbox_programs += {
  'gdb': [files('main.c', 'target.c'), gdb_sources, stepping_sources, inspect_command_sources],
}
