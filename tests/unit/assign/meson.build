top = meson.project_source_root()

unit_tests += {
  'groups': files('test_groups.c', top / 'guest-loader/assign/groups.c'),
  'iommu_tables': [files('test_tables.c'), iommu_table_sources],
  'iommus': files(
    'fake_iommu.c', 'test_iommus.c', top / 'drivers/amdvi.c', top / 'drivers/vtd.c',
    top / 'hypervisor/assign/domain.c', top / 'hypervisor/memory/guest.c',
    top / 'hypervisor/memory/pagetable.c',
  ),
}
