# What a model's calls reach first. It needs no hypervisor, so tests also build it for the host.
board_call_sources = files('calls.c', 'doorbell.c', 'lanes.c')
board_sources = board_call_sources + files('board.c', 'devices.c', 'space.c')

model_object = custom_target('program.o',
  input: model_image,
  output: 'program.o',
  command: embed + ['-DNAME=model_program'],
)
