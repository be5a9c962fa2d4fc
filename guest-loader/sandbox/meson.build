sandbox_sources = files('guest_calls.c', 'sandbox.c', 'space.c')
