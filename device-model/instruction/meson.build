# Tests also build these for the host, with vector registers of their own.
decoder_sources = files('decoder.c', 'forms.c')
execution_sources = decoder_sources + files('instruction.c', 'integer.c', 'native.c', 'vector.c')
instruction_sources = execution_sources + files('emulate.c', 'place.c', 'walk.c')
