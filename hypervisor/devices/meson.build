devices_sources = files('ioapic.c', 'lapic.c', 'lapic_timer.c', 'pic.c', 'pit.c', 'uart.c')
