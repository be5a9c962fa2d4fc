packers = files('packers.c')
pool_disk = files('pool_disk.c')
pool_code = pool_format_sources + pool_name_source + files('../../../formats/crc32.c')

unit_tests += {
  'formats': files('test_formats.c') + formats_sources,
  'gzip': files('test_gzip.c') + formats_sources,
  'kernel': files('test_kernel.c') + formats_sources,
  'manifest': files('test_manifest.c') + manifest_sources,
  'pool': [files('test_pool.c'), pool_disk, pool_code],
  'unpack': files('test_unpack.c') + packers + formats_sources,
}
unit_dependencies += {
  'gzip': [dependency('zlib')],
  'unpack': [dependency('liblzma'), dependency('libzstd')],
}
