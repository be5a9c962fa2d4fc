# These need no hypervisor, so tests also build them for the host.
disk_logic_sources = files('disk.c', 'extent.c', 'overlay.c', 'pool_map.c', 'queue.c')
disk_logic_sources += gpt_partition_source

disk_sources = disk_logic_sources + files(
  'catalog.c', 'disks.c', 'drives.c', 'image.c', 'layers.c', 'origin.c', 'pool_table.c', 'reserve.c',
  'survey.c',
)
