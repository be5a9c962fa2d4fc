# Tests also build these for the host.
reader_sources = files('reader.c', 'verify.c')
