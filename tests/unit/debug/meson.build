# tests/fuzz uses these three as well.
inspection_sources = describe_sources + stepping_sources
fake_target = files('fake_target.c')
fake_body = files('fake_body.c', '../../../lib/units.c')

unit_tests += {
  'entry': [files('test_entry.c'), entry_check_sources],
  'escape': files('test_escape.c'),
  'gdb': [files('test_gdb.c'), fake_target, gdb_sources],
  'inspection': [files('test_inspection.c'), fake_body, inspection_sources],
}
