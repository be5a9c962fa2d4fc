checksum_sources = files('checksum.c')
gpt_sources = files('gpt.c')

formats_sources = checksum_sources + gpt_sources + files(
  'crc32.c',
  'bzimage.c', 'elf.c', 'gzip.c', 'inflate.c', 'kernel.c', 'layout.c', 'multiboot1.c',
  'multiboot2.c', 'multiboot_common.c', 'pvh.c', 'rom.c',
)
