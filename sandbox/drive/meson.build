# Unit tests also build this list for the host.
drive_reader_sources = files('main.c', '../../formats/crc32.c', '../../formats/gpt.c') + fat_source

sandbox_programs += {'drive': drive_reader_sources}
