partition_sources = files(
  'boot.c', 'builder.c', 'features.c', 'hold.c', 'home.c', 'lifecycle.c', 'links.c', 'observe.c',
  'order.c', 'panic.c', 'partition.c', 'peers.c', 'ram.c', 'regions.c', 'schedule.c', 'service.c',
)
