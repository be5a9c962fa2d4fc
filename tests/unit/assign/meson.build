top = meson.project_source_root()
isolation_groups = files(top / 'guest-loader/assign/groups.c')
inventory_on_fake = files(
  'fake_pci.c', top / 'drivers/pci_function.c', top / 'guest-loader/assign/quirks.c',
)
domains_on_fake = files(
  'fake_iommu.c', top / 'hypervisor/assign/amdvi.c', top / 'hypervisor/assign/vtd.c',
  top / 'hypervisor/assign/domain.c', top / 'hypervisor/memory/guest.c',
  top / 'hypervisor/memory/pagetable.c',
)

unit_tests += {
  'groups': [files('test_groups.c'), inventory_on_fake, isolation_groups],
  'iommu_tables': [files('test_tables.c'), iommu_table_sources],
  'iommus': [files('test_iommus.c'), domains_on_fake],
  'resets': [files('test_resets.c'), inventory_on_fake],
  'reserved_ranges': [
    files('test_reserved.c'), domains_on_fake, iommu_reader_sources, isolation_groups, host_sandbox,
    files(top / 'guest-loader/assign/topology.c'),
  ],
}
