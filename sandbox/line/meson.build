editor_source = files('editor.c')

sandbox_programs += {
  'line': [files('complete.c', 'main.c'), config_core_sources, editor_source, words_source],
}
