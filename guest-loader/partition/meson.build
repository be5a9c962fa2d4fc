# This needs no hypervisor, so tests also build it for the host.
features_sources = files('features.c')

partition_sources = features_sources + files(
  'boot.c', 'builder.c', 'hold.c', 'home.c', 'lifecycle.c', 'links.c', 'observe.c',
  'panic.c', 'partition.c', 'ram.c', 'regions.c', 'schedule.c', 'service.c',
  'system.c', 'usage.c',
)
