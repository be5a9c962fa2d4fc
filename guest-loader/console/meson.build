console_sources = files(
  'tty.c', 'journal.c', 'stream.c', 'terminal.c', 'view.c',
)
