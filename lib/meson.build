# Root mode links only the first list.
lib_core_sources = files('format.c', 'parse.c', 'ring.c')
lib_sources = lib_core_sources + files('calendar.c')

# Root mode does not link this: it looks up its few options with parse.c.
boot_options_source = files('boot_options.c')

# Programs without a C library also need string.c.
lib_string_source = files('string.c')
lib_bare_sources = lib_sources + lib_string_source

lib_sanitized = static_library('sanitized', lib_sources, boot_options_source,
  include_directories: includes,
  implicit_include_directories: false,
  c_args: ['-fsanitize=address,undefined', '-fno-sanitize-recover=all'],
  pic: true,
  build_by_default: false,
)

generator_source = files('generator.c')
stack_protector_source = files('stack_protector.c')
units_source = files('units.c')
filter_source = files('filter.c')
words_source = files('words.c')
