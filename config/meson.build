# The loader links only these. It has the rest in a sandbox.
config_core_sources = files('config.c', 'conflict.c', 'medium.c', 'name.c', 'text.c')

config_value_names_source = files('value_names.c')

config_sources = config_core_sources + config_value_names_source + files(
  'claims.c', 'hardware.c', 'hint.c', 'keys.c', 'lookup.c', 'medium_layout.c', 'network.c',
  'parser.c', 'partition.c', 'scan.c', 'sharing.c', 'storage.c', 'values.c', 'variables.c',
)
