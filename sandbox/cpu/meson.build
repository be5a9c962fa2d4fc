# Tests also build these for the host.
features_sources = files('allowed.c', 'features.c')

sandbox_programs += {'cpu': [files('main.c', 'probe.c'), features_sources]}
