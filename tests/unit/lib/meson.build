unit_tests += {
  'boot_options': files('test_boot_options.c'),
  'calendar': files('test_calendar.c'),
  'format': files('test_format.c'),
  'parse': files('test_parse.c'),
  'ring': files('test_ring.c'),
  'unicode': files('test_unicode.c'),
  'zeros': files('test_zeros.c'),
}
