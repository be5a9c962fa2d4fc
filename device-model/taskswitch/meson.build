taskswitch_sources = files('access.c', 'segments.c', 'taskswitch.c')
