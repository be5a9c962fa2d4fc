shell_sources = files(
  'balloon.c', 'commands.c', 'complete.c', 'control.c', 'debug.c', 'define.c', 'editor.c',
  'inspect.c', 'shell.c', 'show_devices.c', 'show_partitions.c', 'shutdown.c', 'snapshots.c',
  'status.c', 'words.c',
)
