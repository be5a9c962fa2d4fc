e1000_sources = files(
  'e1000.c', 'eeprom.c', 'phy.c', 'receive.c', 'registers.c', 'statistics.c', 'transmit.c',
)
