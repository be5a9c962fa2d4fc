shell_sources = files(
  'keep.c', 'transfer.c',
  'bulk.c', 'caller.c', 'capture.c', 'pipe.c', 'visit.c', 'volumes.c', 'watch.c',
  'balloon.c', 'commands.c', 'control.c', 'debug.c', 'define.c', 'discs.c', 'input.c', 'inspect.c',
  'digest.c', 'migrate.c',
  'line.c', 'screen.c', 'shell.c', 'show_config.c', 'show_devices.c', 'show_partitions.c',
  'medium.c', 'shutdown.c', 'snapshots.c', 'status.c',
)
