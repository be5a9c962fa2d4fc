sandbox_programs += {'image': [files('main.c'), qcow2_sources, inflate_zstd_sources]}
