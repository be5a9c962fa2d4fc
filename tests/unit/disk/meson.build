fake_platform = files('fake_platform.c')
gpt_image = files('gpt_image.c')

# The tests of drivers include their sources after fake_registers.h.
unit_tests += {
  'ahci': files('test_ahci.c', '../../../drivers/disk/ata.c') + fake_platform,
  'disk': files('test_disk.c', 'fake_port.c') + fake_platform + disk_logic_sources + config_sources,
  'disk_queue': files('test_queue.c', 'fake_port.c', '../../../guest-loader/disk/queue.c') +
    fake_platform,
  'gpt': files('test_gpt.c') + gpt_image + gpt_sources,
  'pool_space': files(
    'test_pool_space.c', '../../../guest-loader/disk/pool_map.c',
    '../../../guest-loader/disk/pool_table.c',
  ) + config_core_sources + units_source,
  'survey': files('test_survey.c', '../../../guest-loader/disk/survey.c') + gpt_image +
    drive_reader_sources + host_sandbox,
  'nvme': files('test_nvme.c') + fake_platform,
}
