subdir('unit')
subdir('fuzz')
subdir('guests')
subdir('planted')
