unit_tests += {
  'format': files('test_format.c'),
  'parse': files('test_parse.c'),
  'ring': files('test_ring.c'),
}
