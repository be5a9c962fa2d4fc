config_sources = files('config.c', 'keys.c', 'medium.c', 'partition.c', 'text.c', 'values.c')
