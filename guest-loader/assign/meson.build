# What a guest's accesses reach.
assigned_function_sources = files('bars.c', 'function.c', 'intx.c', 'messages.c')

assign_sources = assigned_function_sources + iommu_release_sources + files(
  'assign.c', 'domains.c', 'function_reset.c', 'groups.c', 'inventory.c', 'legacy.c', 'quirks.c',
  'reports.c', 'topology.c',
)
