checkup_guest_image = custom_target('checkup-guest-image',
  input: checkup_guest,
  output: 'guest_image.o',
  command: embed + ['-DNAME=checkup_guest'],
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
