vga_sources = files('crtc.c', 'ports.c', 'text_screen.c', 'vbe.c', 'vga.c', 'window.c')
