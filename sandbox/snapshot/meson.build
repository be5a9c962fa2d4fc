# Tests also build these lists for the host.
problem_source = files('problem.c')
snapshot_format_sources = checksum_sources + problem_source + files('contents.c', 'records.c')
snapshot_board_source = files('board.c')
pace_source = files('pace.c')
portable_sources = files('portable.c')

sandbox_programs += {'snapshot': [
  files('bios_items.c', 'blocks.c', 'home.c', 'load.c', 'main.c', 'pages.c', 'save.c'),
  files('suitability.c', '../boot/fw_cfg.c'),
  files('changes.c', 'receive.c', 'send.c'), pace_source,
  config_core_sources, features_sources,
  snapshot_format_sources, snapshot_board_source, portable_sources, ram_source, units_source,
]}
