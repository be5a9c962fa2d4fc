/* LZMA2: a series of chunks, each stored or in LZMA. */
#pragma once

#include "formats/unpack/job.h"

/* Reads up to and including the end marker. The workspace is a struct lzma. */
MUST_CHECK bool lzma2_read(struct job *job);
