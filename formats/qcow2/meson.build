# These need inflate_zstd_sources.
qcow2_sources = files('cache.c', 'header.c', 'read.c', 'refcount.c', 'verify.c', 'write.c')
