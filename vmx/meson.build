vmx_sources = files('apic.c', 'debug.c', 'events.c', 'exit.c', 'image.c', 'model.c', 'quirks.c', 'setup.c', 'state.c', 'vmcs.c')
vmx_entry = files('vmx_switch.asm')
