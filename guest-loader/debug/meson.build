debug_sources = files('attachment.c', 'session.c', 'stub.c', 'trace.c')
