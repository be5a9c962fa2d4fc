# Tests also build this list for the host.
archive_program_sources = files('directory.c', 'main.c')

sandbox_programs += {'archive': [
  archive_program_sources, checksum_sources, problem_source, config_core_sources,
]}
