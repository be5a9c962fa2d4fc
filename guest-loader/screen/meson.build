viewing_sources = files('seat.c', 'viewer.c')
