/* Names a sample's functions, and unwinds its stack, by the guest's ELF file. */
#pragma once

#include <glib.h>

#include "formats/capture.h"
#include "tools/files.h"

struct symbols;

/* Exits unless it is an ELF file for x86 that has symbols. */
struct symbols *symbols_open(const char *path);

/* Says how far from its file's addresses the guest runs. Without that, Linux's KASLR is followed.
 */
void symbols_fix_offset(struct symbols *symbols, uint64_t offset);

/*
 * Adds the names of the sample's function and of its callers, as far as they are known, in that
 * order. The names last until the next call.
 */
void symbols_unwind(struct symbols *symbols, const struct capture_sample *sample, struct blob stack,
                    GPtrArray *names);
