config_sources = files(
  'config.c', 'devices.c', 'hardware.c', 'keys.c', 'medium.c', 'partition.c', 'sharing.c', 'text.c',
  'values.c',
)
