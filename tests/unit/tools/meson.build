unit_tests += {
  'tool_kvm': files('test_kvm.c', '../../../tools/kvm.c', '../../../tools/files.c',
    '../../../tools/report.c', '../../../tools/signals.c', '../../../tools/workspace.c'),
  'tool_peer': files('test_peer.c', '../../../tools/peer.c', '../../../tools/report.c'),
  'tool_progress': files('test_progress.c', '../../../tools/progress.c'),
  'tool_quote': files('test_quote.c', '../../../tools/quote.c'),
  'tool_scale': files('test_scale.c') + tool_sources,
}
tool_basics = declare_dependency(dependencies: glib, sources: files('no_leak_check.c'))
unit_dependencies += {
  'tool_kvm': tool_basics,
  'tool_quote': tool_basics,
  'tool_scale': [tool_basics, seccomp,
    declare_dependency(compile_args: '-fsanitize-coverage=trace-pc')],
}
