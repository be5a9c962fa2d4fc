# A fuzzer also builds this list for the host.
transfer_sources = files('main.c', '../runtime/chain.c') + contents_source + qcow2_sources

sandbox_programs += {'transfer': transfer_sources + inflate_zstd_sources}
