tool_sources = files(
  'bochs.c', 'containers.c', 'copy.c', 'disks.c', 'files.c', 'grub.c', 'help.c', 'image.c', 'kvm.c',
  'options.c', 'payload.c', 'pool.c', 'process.c', 'progress.c', 'qemu.c', 'relay.c', 'report.c',
  'run.c', 'setup.c', 'signals.c', 'terminal.c', 'workspace.c',
  'gdb_port.c', 'repeat.c', 'trace.c',
) + config_sources + formats_sources
