config_sources = files(
  'claims.c', 'config.c', 'hardware.c', 'hint.c', 'keys.c', 'lookup.c', 'medium.c', 'name.c',
  'network.c', 'partition.c', 'sharing.c', 'storage.c', 'text.c', 'values.c',
)
