unpack_sources = files(
  'crc64.c', 'fse.c', 'gzip.c', 'huffman.c', 'inflate.c', 'job.c', 'lzma.c', 'lzma2.c', 'packed.c',
  'x86_filter.c', 'xxh64.c', 'xz.c', 'zstd.c', 'zstd_block.c', 'zstd_literals.c',
)
