config_sources = files(
  'config.c', 'hardware.c', 'hint.c', 'keys.c', 'medium.c', 'name.c', 'network.c', 'partition.c',
  'sharing.c', 'storage.c', 'text.c', 'values.c',
)
