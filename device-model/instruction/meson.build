# Tests also build these for the host, with vector registers of their own.
instruction_sources = files('forms.c', 'instruction.c', 'integer.c', 'native.c', 'vector.c')
