devices_sources = files('image.c', 'ioapic.c', 'lapic.c', 'lapic_timer.c', 'pic.c', 'pit.c', 'uart.c')
