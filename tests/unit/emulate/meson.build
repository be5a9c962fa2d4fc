emulator = meson.project_source_root() / 'hypervisor/emulate'
model_emulator = instruction_sources + decoder_source + files('fake_vectors.c')
emulator_on_fake = files('fake_machine.c') + model_emulator
foreach part : ['control', 'decode', 'emulation', 'length', 'mmio', 'move', 'operand', 'string_ops', 'walk']
  emulator_on_fake += files(emulator / part + '.c')
endforeach

zydis_oracle = files('zydis_oracle.c')

unit_tests += {
  'decode': files('test_decode.c', emulator / 'decode.c') + decoder_source + zydis_oracle,
  'instruction': files('test_instruction.c', 'host_cpu.c') + model_emulator,
  'emulate': files('test_emulate.c') + emulator_on_fake,
  'emulate_checks': files('test_checks.c') + emulator_on_fake,
  'walk': files('test_walk.c', 'fake_machine.c', emulator / 'walk.c') + model_emulator,
}
zydis = meson.get_compiler('c').find_library('Zydis')
unit_dependencies += {'decode': zydis, 'instruction': zydis}
