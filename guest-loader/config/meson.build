config_sources = files('config.c', 'keys.c', 'medium.c', 'text.c', 'values.c')
