terminal_sources = screen_sources + files('ansi.c')

sandbox_programs += {'screen': [files('main.c'), terminal_sources]}
