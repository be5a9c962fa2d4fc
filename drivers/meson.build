screen_sources = files('screen.c')

# The loader's drivers. It also needs screen_sources and acpi.c.
keyboard_sources = files('keyboard.c')
power_sources = files('power.c', 'power_tables.c')
rtc_sources = files('rtc.c')
