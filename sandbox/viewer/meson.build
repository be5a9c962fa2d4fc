# A unit test and a fuzzer also build these for the host.
viewer_sources = key_codes_source + keymap_sources + files(
  'cells.c', 'events.c', 'main.c', 'mode.c', 'monitor.c', 'output.c', 'pass_bytes.c',
  'picture.c', 'sixel.c', 'terminal.c', 'type_bytes.c', 'type_codes.c', 'type_names.c',
  'pixels.c', 'type_events.c',
)

sandbox_programs += {'viewer': [viewer_sources, vga_font_source]}
