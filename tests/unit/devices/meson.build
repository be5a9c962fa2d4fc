models = meson.project_source_root() / 'hypervisor/devices'

unit_tests += {
  'ioapic': files('test_ioapic.c', models / 'ioapic.c'),
  'lapic': files('test_lapic.c', models / 'lapic.c', models / 'lapic_timer.c'),
  'lapic_timer': files('test_lapic_timer.c', models / 'lapic.c', models / 'lapic_timer.c'),
  'pic': files('test_pic.c', models / 'pic.c'),
  'pit': files('test_pit.c', 'pit_reference.c', models / 'pit.c'),
  'uart': files('test_uart.c', models / 'uart.c'),
}
