glib = dependency('glib-2.0', version: '>=2.70', include_type: 'system')

tool_sources = files(
  'authorized_keys.c', 'gateway.c',
  'bootable.c', 'variables.c',
  'appraisal.c', 'bochs.c', 'containers.c', 'copy.c', 'deterministic.c', 'digest.c', 'disks.c',
  'distribution.c', 'draft.c', 'drives.c', 'files.c', 'flags.c', 'folder.c', 'gdb_port.c', 'grub.c',
  'help.c', 'image.c', 'inputs.c', 'kvm.c', 'microcode.c', 'microcode_index.c', 'one_guest.c',
  'options.c', 'payload.c', 'peer.c', 'plain.c', 'process.c', 'progress.c', 'qemu.c', 'quote.c',
  'readback.c', 'relay.c', 'report.c', 'run.c', 'seal.c', 'setup.c', 'signals.c', 'signing.c',
  'sizing.c', 'socket_file.c', 'terminal.c', 'trace.c', 'uplink.c', 'workspace.c',
) + config_sources + formats_sources + manifest_source + microcode_sources
