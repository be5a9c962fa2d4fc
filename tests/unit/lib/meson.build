unit_tests += {
  'calendar': files('test_calendar.c'),
  'format': files('test_format.c'),
  'parse': files('test_parse.c'),
  'ring': files('test_ring.c'),
}
