svm_sources = files('breakpoints.c', 'debug.c', 'events.c', 'exit.c', 'image.c', 'model.c', 'setup.c', 'state.c', 'vmcb.c')
svm_entry = files('svm_switch.asm')
