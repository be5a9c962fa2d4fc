# These need no hypervisor, so tests also build them for the host.
disk_logic_sources = files('disk.c', 'extent.c', 'overlay.c', 'queue.c') + gpt_partition_source

disk_sources = disk_logic_sources + files(
  'catalog.c', 'disks.c', 'drives.c', 'origin.c', 'reserve.c', 'survey.c',
)
