json_sources = files('json.c') + filter_source

sandbox_programs += {
  'status': [
    files(
      'disks.c', 'info.c', 'list.c', 'main.c', 'nets.c', 'pci.c', 'sharing.c', 'snapshots.c',
      'stats.c', 'store.c', 'top.c', '../../formats/gpt_partition.c',
    ),
    config_core_sources, json_sources, units_source,
  ],
}
