# A fuzzer also builds this list for the host.
remote_speaker_sources = files('main.c', '../../formats/crc32.c') + frame_source + json_sources

sandbox_programs += {'remote': remote_speaker_sources}
