json_sources = files('json.c') + filter_source

sandbox_programs += {
  'status': [
    files(
      'config.c', 'devices.c', 'disks.c', 'events.c', 'flaws.c', 'info.c', 'list.c', 'main.c',
      'nets.c', 'pci.c', 'sharing.c', 'snapshots.c', 'stats.c', 'store.c', 'top.c',
      'volumes.c',
      '../../formats/gpt_partition.c',
    ),
    config_sources, defences_sources, json_sources, ram_source, units_source,
  ],
}
