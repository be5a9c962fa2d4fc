/* Zstandard (RFC 8878), without dictionaries. */
#pragma once

#include "formats/unpack/job.h"

bool zstd_recognise(const struct source *source);

/* Reads frames for as long as there are any. The workspace is a struct zstd_decoder. */
MUST_CHECK bool zstd_read(struct job *job);

/* Reads exactly one frame, which may be a skippable one. */
MUST_CHECK bool zstd_read_frame(struct job *job);
