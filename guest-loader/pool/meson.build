pool_sources = pool_name_source + files(
  'chain.c', 'growth.c', 'io.c', 'marker.c', 'metadata.c', 'pool.c', 'provide.c', 'thin.c',
  'volume.c',
)
