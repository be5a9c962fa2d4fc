checkup_page_source = files('page.c')

sandbox_programs += {
  'checkup': [
    files(
      'clock_checks.c', 'device_checks.c', 'guest_checks.c', 'machine_checks.c', 'main.c', 'notes.c',
    ),
    checkup_page_source, units_source,
  ],
}
