system_sources = files('platform.c', 'system.c')
