lib_sources = files('calendar.c', 'format.c', 'parse.c', 'ring.c')

# Programs without a C library also need string.c.
lib_bare_sources = lib_sources + files('string.c')

lib_sanitized = static_library('sanitized', lib_sources,
  include_directories: includes,
  implicit_include_directories: false,
  c_args: ['-fsanitize=address,undefined', '-fno-sanitize-recover=all'],
  pic: true,
  build_by_default: false,
)
