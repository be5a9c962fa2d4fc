tool_sources = files(
  'bochs.c', 'containers.c', 'copy.c', 'deterministic.c', 'disks.c', 'draft.c', 'files.c',
  'gdb_port.c', 'grub.c', 'help.c', 'image.c', 'inputs.c', 'kvm.c', 'one_guest.c', 'options.c', 'payload.c',
  'plain.c', 'pool.c', 'process.c', 'progress.c', 'qemu.c', 'relay.c', 'report.c', 'run.c', 'setup.c',
  'signals.c', 'sizing.c', 'terminal.c', 'trace.c', 'words.c', 'workspace.c',
) + config_sources + formats_sources
