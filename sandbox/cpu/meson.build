# Tests also build these for the host.
controls_source = files('controls.c')
features_sources = controls_source + files('allowed.c', 'features.c', 'silicon.c', 'topology.c')
defences_sources = files('defences.c', 'flaws.c', 'silicon.c')

sandbox_programs += {'cpu': [files('main.c', 'probe.c'), defences_sources, features_sources]}
