# Tests also build this for the host.
pump_source = files('pump.c')
uplink_sources = pump_source + files('choose.c', 'uplink.c')
