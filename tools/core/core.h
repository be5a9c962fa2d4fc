/*
 * A guest's ELF core, while it is written. The file has room for the headers, and then each bank of
 * RAM once. Its segments show that RAM twice: by physical address, and as the guest has mapped it.
 */
#pragma once

#include <glib.h>

#include "ephor/state.h"
#include "tools/draft.h"

#define CORE_MAX_BANKS    8
#define CORE_MAX_MAPPINGS 65000 /* ELF counts segments in 16 bits */
#define CORE_HEADER_ROOM  (4 * MIB)

struct core_range {
    uint64_t linear; /* only for a mapping */
    uint64_t gpa;
    uint64_t size;
    uint64_t offset; /* in the file */
};

struct core {
    struct draft draft;
    uint64_t size; /* of the file */
    struct core_range banks[CORE_MAX_BANKS];
    unsigned bank_count;
    GArray *vcpus;     /* of struct ephor_vcpu_image */
    GArray *note_gpas; /* of the pages that begin like Linux's VMCOREINFO */

    /* For core_finish() and its parts. */
    struct ephor_vcpu_state space; /* the registers that choose the page tables */
    GArray *mappings;              /* of struct core_range, in rising order */
    char *vmcoreinfo;              /* or NULL */
};

/* core.c. Exits if `path` holds something other than a core, or cannot be written. */
struct core core_begin(const char *path);

/* Banks come in rising order, each before its pages. These return false for what cannot be. */
MUST_CHECK bool core_add_bank(struct core *core, uint64_t gpa, uint64_t size);
MUST_CHECK bool core_add_pages(struct core *core, uint64_t gpa, struct blob pages);

/* Maps the memory as `vcpu` sees it, writes the headers, and gives the file its name. */
void core_finish(struct core *core, unsigned vcpu);

/* False unless the range lies within one bank. */
MUST_CHECK bool core_read(const struct core *core, uint64_t gpa, void *data, size_t size);

/* mappings.c. Both go by `space`. The first returns false if it has had to leave some out. */
MUST_CHECK bool mappings_find(struct core *core);
MUST_CHECK bool mappings_translate(const struct core *core, uint64_t linear, uint64_t *gpa);

/* vmcoreinfo.c */

bool vmcoreinfo_begins_at(const void *page);

/* Sets `vmcoreinfo` if the guest is Linux, and may then change `space` to the kernel's tables. */
void vmcoreinfo_find(struct core *core);

/* How far KASLR has moved the kernel, or 0. */
uint64_t vmcoreinfo_kernel_offset(const struct core *core);

/* headers.c */
void headers_write(const struct core *core);
