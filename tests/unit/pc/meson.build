unit_tests += {
  'cmos': files('test_cmos.c', '../../../device-model/pc/cmos.c'),
  'pc': [files('test_pc.c'), on_fake_guest],
}
