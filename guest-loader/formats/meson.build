formats_sources = files('bzimage.c', 'kernel.c')
