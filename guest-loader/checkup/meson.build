checkup_guest_image = custom_target('checkup-guest-image',
  input: ['guest_image.asm', checkup_guest],
  output: 'guest_image.o',
  command: [nasm, '-f', 'elf64', '-Werror', '-DFILE="@INPUT1@"', '@INPUT0@', '-o', '@OUTPUT@'],
)

checkup_page_source = files('page.c')
checkup_sources = [
  checkup_guest_image, checkup_page_source,
  files(
    'checkup.c', 'clock_checks.c', 'device_checks.c', 'guest_checks.c', 'machine_checks.c',
    'notes.c', 'visitor.c',
  ),
  files('../../drivers/calibrate.c', '../../drivers/counter.c'),
]
