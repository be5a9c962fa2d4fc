# The decoders of DEFLATE and zstd, which need nothing else.
inflate_zstd_sources = files(
  'fse.c', 'huffman.c', 'inflate.c', 'job.c', 'xxh64.c', 'zstd.c', 'zstd_block.c', 'zstd_literals.c',
)

unpack_sources = inflate_zstd_sources + files(
  'crc64.c', 'gzip.c', 'lzma.c', 'lzma2.c', 'packed.c', 'x86_filter.c', 'xz.c',
)
