# These need no hypervisor, so unit tests and fuzzers also build them for the host.
iommu_table_sources = files('dmar.c', 'ivrs.c', 'tables.c')

# What a guest's accesses reach.
assigned_function_sources = files('bars.c', 'function.c', 'intx.c', 'messages.c')

assign_sources = iommu_table_sources + assigned_function_sources + iommu_release_sources + files(
  'assign.c', 'domains.c', 'function_reset.c', 'groups.c', 'inventory.c', 'legacy.c', 'quirks.c',
  'reports.c',
)
