subdir('unit')
subdir('guests')
