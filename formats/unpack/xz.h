/* The .xz file format, with LZMA2 and the filter for x86 code. */
#pragma once

#include "formats/unpack/job.h"

bool xz_recognise(const struct source *source);

/* Reads streams and their padding for as long as there are any. The workspace is a struct lzma. */
MUST_CHECK bool xz_read(struct job *job);
