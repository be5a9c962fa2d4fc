pci_bus_sources = files('msix.c', 'pci_bus.c', 'pci_header.c')
ram_source = files('ram.c')
