console_sources = files(
  'tty.c', 'display.c', 'journal.c', 'stream.c', 'terminal.c', 'view.c',
)
