inspect_sources = files('crash.c', 'inspector.c')
