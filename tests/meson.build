subdir('unit')
subdir('fuzz')
subdir('guests')
