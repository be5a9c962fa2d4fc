subdir('pool')
subdir('unpack')
subdir('qcow2')

checksum_sources = files('checksum.c')
contents_source = files('contents.c')
frame_source = files('frame.c')
gpt_partition_source = files('gpt_partition.c')
gpt_sources = gpt_partition_source + files('crc32.c', 'gpt.c')
manifest_source = files('manifest.c')
sha256_source = files('sha256.c')
manifest_sources = manifest_source + sha256_source
microcode_sources = files('microcode_amd.c', 'microcode_intel.c')
fat_source = files('fat.c')
kernel_sources = unpack_sources + files(
  'bzimage.c', 'crc32.c', 'elf.c', 'kernel.c', 'layout.c', 'multiboot1.c', 'multiboot2.c',
  'multiboot_common.c', 'multiboot_screen.c', 'pvh.c', 'rom.c', 'sha256.c',
)

formats_sources = checksum_sources + fat_source + kernel_sources + gpt_partition_source + files(
  'gpt.c',
)
