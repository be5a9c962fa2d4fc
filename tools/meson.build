glib = dependency('glib-2.0', version: '>=2.70', include_type: 'system')
seccomp = dependency('libseccomp', version: '>=2.5.1', include_type: 'system')

# What `ephor remote` needs besides.
remote_libraries = []
foreach name : ['json-glib-1.0', 'libdw', 'libelf', 'libpng', 'libvncserver']
  remote_libraries += dependency(name, include_type: 'system')
endforeach

remote_tool_sources = filter_source + contents_source + units_source + files(
  'qcow2_file.c', 'remote/transfer.c',
  'remote/definition.c', 'remote/migrate.c', 'remote/splice.c',
  'remote/apply.c', 'remote/metrics.c', 'remote/plan.c', 'remote/query.c', 'remote/steps.c',
  'remote/dump.c', 'remote/profile.c', 'remote/records.c', 'remote/symbols.c',
  'core/core.c', 'core/headers.c', 'core/mappings.c', 'core/vmcoreinfo.c',
  'remote/client.c', 'remote/from_ssh.c', 'remote/interact.c', 'remote/keysyms.c',
  'remote/picture.c', 'remote/remote.c', 'remote/screenshot.c', 'remote/target.c', 'remote/vnc.c',
  'remote/update.c',
)

direct_entry = custom_target('direct-entry.bin',
  input: 'direct_entry.asm',
  output: 'direct-entry.bin',
  command: [nasm, '-f', 'bin', '-Werror', '@INPUT@', '-o', '@OUTPUT@'],
  build_by_default: true,
)

share_sources = files(
  'referee.c', 'script/guard.c', 'script/links.c', 'script/programs.c', 'script/share.c',
)

script_tool_sources = share_sources + files(
  'script/archive.c', 'script/initrd.c', 'script/modules.c', 'script/script.c', 'script/tail.c',
)

update_tool_sources = files(
  'pool_head.c', 'update/boot_files.c', 'update/local.c', 'update/plan.c', 'update/release.c',
  'update/table.c', 'update/update.c',
)

tool_sources = frame_source + script_tool_sources + update_tool_sources + files(
  'direct.c', 'unpack.c', '../efi/multiboot.c',
  'authorized_keys.c', 'gateway.c', 'mailbox.c', 'switchboard.c',
  'pool_file.c', 'bootable.c', 'fence.c', 'variables.c',
  'appraisal.c', 'bochs.c', 'containers.c', 'copy.c', 'deterministic.c', 'digest.c', 'disks.c',
  'distribution.c', 'draft.c', 'drives.c', 'files.c', 'flags.c', 'folder.c', 'gdb_port.c', 'grub.c',
  'help.c', 'image.c', 'inputs.c', 'kvm.c', 'microcode.c', 'microcode_index.c', 'one_guest.c',
  'options.c', 'payload.c', 'peer.c', 'plain.c', 'process.c', 'progress.c', 'qemu.c', 'quote.c',
  'readback.c', 'relay.c', 'report.c', 'run.c', 'seal.c', 'setup.c', 'signals.c', 'signing.c',
  'sizing.c', 'socket_file.c', 'terminal.c', 'trace.c', 'uplink.c', 'workspace.c',
) + config_sources + formats_sources + manifest_source + microcode_sources
tool_sources += pool_format_sources
tool_sources += qcow2_sources + files('qcow2_disk.c')
