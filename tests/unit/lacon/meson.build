unit_tests += {
  'lacon_contexts': files('test_contexts.c') + lacon_policy_sources,
  'lacon_elf': files('test_elf.c') + lacon_policy_sources,
  'lacon_mailbox': files('test_mailbox.c', '../../../guests/lacon/user/link/mailbox.c'),
  'lacon_editor': files('test_editor.c', '../../../guests/lacon/user/console/editor.c'),
}
