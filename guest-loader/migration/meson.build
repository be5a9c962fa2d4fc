migration_sources = files('arrival.c', 'cargo.c', 'departure.c', '../disk/changes.c')
