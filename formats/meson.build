checksum_sources = files('checksum.c')
gpt_sources = files('crc32.c', 'gpt.c')
manifest_sources = files('manifest.c', 'sha256.c')

formats_sources = checksum_sources + gpt_sources + files(
  'bzimage.c', 'elf.c', 'fat.c', 'gzip.c', 'inflate.c', 'kernel.c', 'layout.c',
  'multiboot1.c', 'multiboot2.c', 'multiboot_common.c', 'pvh.c', 'rom.c',
)
