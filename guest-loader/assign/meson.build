# These need no hypervisor, so unit tests and fuzzers also build them for the host.
iommu_table_sources = files('dmar.c', 'ivrs.c', 'tables.c')

assign_sources = iommu_table_sources + files(
  'assign.c', 'bars.c', 'domains.c', 'function.c', 'groups.c', 'intx.c', 'inventory.c', 'legacy.c',
  'messages.c', 'reports.c', 'reset.c',
)
