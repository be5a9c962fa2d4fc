ide_sources = files(
  'ata.c', 'atapi.c', 'bus_master.c', 'channel.c', 'command.c', 'controller.c', 'identify.c',
  'saved.c',
)
