# Unit tests and fuzzers also build these two lists for the host.
gdb_sources = files('gdb.c', 'gdb_commands.c', 'gdb_registers.c', 'packet.c')
stepping_sources = files('breakpoints.c', 'step.c') + paging_sources

sandbox_programs += {'gdb': [files('main.c', 'target.c'), gdb_sources, stepping_sources]}
