emulator = meson.project_source_root() / 'hypervisor/emulate'
# Root mode's part and the device model's, with a fake machine around them.
emulator_on_fake = files('fake_machine.c', 'fake_vectors.c') + instruction_sources
foreach part : ['by_model', 'control', 'fetch', 'move']
  emulator_on_fake += files(emulator / part + '.c')
endforeach

zydis_oracle = files('zydis_oracle.c')

unit_tests += {
  'decode': files('test_decode.c') + decoder_sources + zydis_oracle,
  'instruction': files('test_instruction.c', 'fake_vectors.c', 'host_cpu.c') + execution_sources,
  'emulate': files('test_emulate.c') + emulator_on_fake,
  'emulate_checks': files('test_checks.c') + emulator_on_fake,
  'walk': files('test_walk.c') + emulator_on_fake,
}
zydis = meson.get_compiler('c').find_library('Zydis')
unit_dependencies += {'decode': zydis, 'instruction': zydis}
