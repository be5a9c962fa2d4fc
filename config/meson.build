# The loader links only these. It has the rest in a sandbox.
config_core_sources = files(
  'config.c', 'conflict.c', 'medium.c', 'name.c', 'reserve.c', 'text.c', 'texts.c',
)

cpus_text_source = files('cpus_text.c')

config_sources = config_core_sources + cpus_text_source + files(
  'claims.c', 'hardware.c', 'hint.c', 'keys.c', 'lookup.c', 'medium_layout.c', 'network.c',
  'order.c', 'parser.c', 'partition.c', 'print.c', 'scan.c', 'sharing.c', 'storage.c',
  'value_names.c', 'values.c', 'variables.c', '../formats/pool/name.c',
)
