emulate_sources = decoder_source + files(
  'control.c', 'decode.c', 'emulation.c', 'length.c', 'mmio.c', 'move.c',
  'operand.c', 'string_ops.c', 'walk.c',
)
