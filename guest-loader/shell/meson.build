shell_sources = files(
  'balloon.c', 'commands.c', 'complete.c', 'control.c', 'debug.c', 'define.c', 'disks.c',
  'editor.c', 'info.c', 'inspect.c', 'json.c', 'list.c', 'nets.c', 'pci.c', 'sharing.c', 'shell.c',
  'shutdown.c', 'snapshots.c', 'stats.c', 'store.c', 'top.c', 'words.c',
)
