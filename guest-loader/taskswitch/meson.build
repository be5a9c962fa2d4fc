taskswitch_sources = files('access.c', 'segments.c', 'switch.c')
