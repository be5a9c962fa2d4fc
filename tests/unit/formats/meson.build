packers = files('packers.c')

unit_tests += {
  'formats': files('test_formats.c') + formats_sources,
  'gzip': files('test_gzip.c') + formats_sources,
  'kernel': files('test_kernel.c') + formats_sources,
  'manifest': files('test_manifest.c') + manifest_sources,
  'unpack': files('test_unpack.c') + packers + formats_sources,
}
unit_dependencies += {
  'gzip': [dependency('zlib')],
  'unpack': [dependency('liblzma'), dependency('libzstd')],
}
