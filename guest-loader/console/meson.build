console_sources = files(
  'tty.c', 'filter.c', 'journal.c', 'stream.c', 'terminal.c', 'view.c',
)
