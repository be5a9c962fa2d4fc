sandbox_text_source = files('text.c')
sandbox_sources = sandbox_text_source + files('guest_calls.c', 'sandbox.c', 'space.c')
