/*
 * The file of microcode that `ephor image` writes for the hypervisor (docs/microcode.md). The
 * command has applied the vendors' formats and rules, so that choosing an update is one comparison
 * for each entry. Numbers are little-endian. The updates follow the index, each on a new page.
 */
#pragma once

#include "lib/base.h"

#define MICROCODE_MAGIC 0x3145444f43555045ULL /* "EPUCODE1"; the last byte is the version */

/* CPUID leaves a signature's top four bits zero. They get Intel's platform ID, or 8 for AMD. */
#define MICROCODE_CPU(signature, is_intel, id) ((signature) | ((is_intel) ? (id) : 8U) << 28)

struct microcode_entry {
    uint32_t cpu;      /* from MICROCODE_CPU() */
    uint32_t lowest;   /* the oldest revision over which the update may be loaded */
    uint32_t revision; /* of the update */
    uint32_t offset;   /* in the file, of what the CPU is pointed at */
};

struct microcode_file {
    uint64_t magic;
    uint32_t size; /* of the whole file */
    uint32_t count;
    struct microcode_entry index[]; /* of those for one CPU, the newest comes first */
};
