loader = meson.project_source_root() / 'guest-loader'

unit_tests += {
  'viewer': [files('test_viewer.c'), viewer_sources, vga_font_source],
  'seat': [
    files('test_seat.c', loader / 'screen/seat.c', loader / 'console/keyboards.c'), keymap_sources,
  ],
  'checkup_page': [files('test_checkup_page.c'), checkup_page_source],
  'firmware': [files('test_firmware.c'), firmware_sources],
  'fw_cfg': [files('test_fw_cfg.c'), firmware_sources, on_fake_guest],
  'store': [files('test_store.c'), store_sources],
  'heap': files('test_heap.c', loader / 'runtime/heap.c'),
  'random': [files('test_random.c', loader / 'random/jitter.c'), generator_source],
  'stream': files('test_stream.c', loader / 'console/stream.c'),
  'filter': [files('test_filter.c'), filter_source],
  'editor': [files('test_editor.c'), editor_source],
  'shell_text': [
    files('test_shell_text.c'), cpus_text_source, json_sources, units_source, words_source,
  ],
}
