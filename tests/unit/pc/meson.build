unit_tests += {
  'flash': [files('test_flash.c'), on_fake_guest],
  'cmos': files('test_cmos.c', '../../../device-model/pc/cmos.c',
    '../../../device-model/pc/cmos_setup.c'),
  'hpet': [files('test_hpet.c'), on_fake_guest],
  'ivshmem': [files('test_ivshmem.c'), on_fake_guest],
  'watchdog': [files('test_watchdog.c'), on_fake_guest],
  'msr': files('test_msr.c') + msr_sources,
  'pc': [files('test_pc.c'), on_fake_guest],
}
