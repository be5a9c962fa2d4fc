unit_tests += {
  'cmos': files('test_cmos.c', '../../../device-model/pc/cmos.c'),
  'flash': [files('test_flash.c'), on_fake_guest],
  'msr': files('test_msr.c') + msr_sources,
  'pc': [files('test_pc.c'), on_fake_guest],
}
