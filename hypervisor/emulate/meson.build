emulate_sources = files('by_model.c', 'control.c', 'fetch.c', 'move.c', 'task.c')
