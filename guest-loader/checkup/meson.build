checkup_guest_image = custom_target('checkup-guest-image',
  input: checkup_guest,
  output: 'guest_image.o',
  command: embed + ['-DNAME=checkup_guest'],
)

checkup_sources = [
  checkup_guest_image,
  files('checkup.c', 'clocks.c', 'devices.c', 'report.c', 'visitor.c'),
  files('../../drivers/calibrate.c', '../../drivers/counter.c'),
]
