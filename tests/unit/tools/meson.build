tool_basics = files('../../../tools/pool.c', '../../../tools/report.c')

unit_tests += {
  'tool_kvm': files('test_kvm.c', '../../../tools/kvm.c', '../../../tools/files.c',
    '../../../tools/signals.c', '../../../tools/workspace.c') + tool_basics,
  'tool_progress': files('test_progress.c', '../../../tools/progress.c'),
  'tool_scale': files('test_scale.c') + tool_sources,
  'tool_words': files('test_words.c', '../../../tools/words.c') + tool_basics,
}
unit_dependencies += {
  'tool_scale': declare_dependency(compile_args: '-fsanitize-coverage=trace-pc'),
}
