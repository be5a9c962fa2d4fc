ps2_sources = files('i8042.c', 'keyboard.c', 'mouse.c', 'ps2.c', 'scan_codes.c')
