# The gdb stub uses these too.
paging_sources = files('gate.c', 'paging.c')

# Unit tests and fuzzers also build these for the host.
describe_sources = files('describe.c', 'diagnose.c')
entry_check_sources = files('svm_entry.c', 'vmx_entry.c')

# The shell's commands, which the gdb stub offers too.
inspect_command_sources = [
  files('commands.c', 'control_block.c', 'control_fields.c', 'controllers.c', 'text.c'),
  describe_sources, units_source,
]

sandbox_programs += {
  'inspect': [
    files('crash.c', 'exits.c', 'main.c', '../gdb/packet.c'),
    inspect_command_sources, entry_check_sources, paging_sources,
  ],
}
