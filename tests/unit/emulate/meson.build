emulator = meson.project_source_root() / 'hypervisor/emulate'
emulator_on_fake = files('fake_machine.c')
foreach part : ['control', 'decode', 'emulation', 'length', 'mmio', 'move', 'operand', 'string_ops', 'walk']
  emulator_on_fake += files(emulator / part + '.c')
endforeach

zydis_oracle = files('zydis_oracle.c')

unit_tests += {
  'decode': files('test_decode.c', emulator / 'decode.c') + zydis_oracle,
  'emulate': files('test_emulate.c') + emulator_on_fake,
  'emulate_checks': files('test_checks.c') + emulator_on_fake,
  'walk': files('test_walk.c', 'fake_machine.c', emulator / 'walk.c'),
}
unit_dependencies += {'decode': meson.get_compiler('c').find_library('Zydis')}
