# These need crc32.c too, and name.c, which is among `config_sources`.
pool_format_sources = files('check.c', 'load.c', 'scanner.c', 'store.c')
pool_name_source = files('name.c')
