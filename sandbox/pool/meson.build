sandbox_programs += {'pool': [
  files('main.c', '../../formats/crc32.c'), pool_format_sources, pool_name_source,
]}
