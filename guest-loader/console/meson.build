console_sources = files(
  'channel.c', 'filter.c', 'journal.c', 'stream.c', 'terminal.c', 'view.c',
)
