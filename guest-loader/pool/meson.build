pool_sources = pool_name_source + files('growth.c', 'io.c', 'metadata.c', 'pool.c', 'volume.c')
