console_sources = files(
  'tty.c', 'display.c', 'journal.c', 'keyboards.c', 'stream.c', 'terminal.c', 'view.c',
  'backlog.c', 'knock.c',
)
