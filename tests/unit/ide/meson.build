ide_rig = files('rig.c', '../../guests/runtime/ata.c')

unit_tests += {
  'ide': [files('test_ide.c'), ide_rig, ide_sources, mmc_sources, fake_guest, fake_disk, pc_sources],
}
