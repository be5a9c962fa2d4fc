# Unit tests and fuzzers also build these two lists for the host.
iommu_table_sources = files('dmar.c', 'ivrs.c', 'tables.c')
iommu_reader_sources = iommu_table_sources + files('main.c')

sandbox_programs += {'iommu': iommu_reader_sources}
