# The gdb stub uses these too.
paging_sources = files('gate.c', 'paging.c')

# Unit tests and fuzzers also build these for the host.
describe_sources = files('describe.c', 'diagnose.c')
entry_check_sources = files('svm_entry.c', 'vmx_entry.c')

sandbox_programs += {
  'inspect': [
    files(
      'commands.c', 'control_block.c', 'control_fields.c', 'controllers.c', 'crash.c', 'exits.c',
      'main.c', '../gdb/packet.c',
    ),
    describe_sources, entry_check_sources, paging_sources, units_source,
  ],
}
