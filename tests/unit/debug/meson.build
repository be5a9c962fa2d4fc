# tests/fuzz uses these two as well.
fake_target = files('fake_target.c')
fake_body = files('fake_body.c', '../../../guest-loader/units.c')

unit_tests += {
  'escape': files('test_escape.c'),
  'gdb': [files('test_gdb.c'), fake_target, gdb_sources],
  'inspection': [files('test_inspection.c'), fake_body, inspection_sources],
}
