# Tests also build this list for the host.
config_reader_sources = files('main.c', 'settings.c') + config_sources

sandbox_programs += {'config': config_reader_sources}
