vmx_sources = files('backend.c', 'check.c', 'events.c', 'exit.c', 'quirks.c', 'setup.c', 'state.c', 'vmcs.c')
vmx_entry = files('vmx_loop.asm')
