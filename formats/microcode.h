/* The files in which Intel and AMD publish microcode. They are parsed as hostile input. */
#pragma once

#include "lib/base.h"

/* One update, for the CPUs of one signature. An update for several is visited once for each. */
struct microcode_update {
    const uint8_t *bytes; /* within the file */
    uint32_t size;
    uint32_t start; /* the offset in `bytes` at which the CPU is pointed; a multiple of 16 */
    bool is_intel;
    uint32_t signature; /* EAX of CPUID's leaf 1; its top four bits are zero */
    uint8_t platforms;  /* Intel's: a bit for each platform ID */
    uint32_t revision;
    uint32_t lowest; /* the oldest revision over which it can safely be loaded */
};

struct microcode_reader {
    const uint8_t *file; /* with any alignment */
    size_t size;
    size_t offset; /* starts at 0; after a failure, that of the part that is wrong */
    void (*visit)(void *context, const struct microcode_update *update);
    void *context;
};

/*
 * Each visits the updates of a file in turn. It returns NULL at the file's end, or else what is
 * wrong there, by when it may have visited some.
 */
MUST_CHECK const char *microcode_read_intel(struct microcode_reader *reader);
MUST_CHECK const char *microcode_read_amd(struct microcode_reader *reader);

/* Whether one of AMD's containers begins at the reader's offset. Intel's files have no mark. */
bool microcode_is_amd(const struct microcode_reader *reader);

#define MICROCODE_SIGNATURE_RESERVED 0xf0000000U
