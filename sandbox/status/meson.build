json_sources = files('json.c') + filter_source
cpus_text_source = files('cpus_text.c')

sandbox_programs += {
  'status': [
    files(
      'disks.c', 'flaws.c', 'info.c', 'list.c', 'main.c', 'nets.c', 'pci.c', 'sharing.c',
      'snapshots.c', 'stats.c', 'store.c', 'top.c', '../../formats/gpt_partition.c',
    ),
    config_core_sources, config_value_names_source, cpus_text_source, defences_sources, json_sources,
    ram_source, units_source,
  ],
}
