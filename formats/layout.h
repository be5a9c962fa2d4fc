/* Places a kernel that says where each of its parts goes, then its modules and boot information. */
#pragma once

#include "formats/format.h"

struct layout_segment {
    const uint8_t *data;
    uint64_t file_size;
    uint64_t memory_size; /* memory past `file_size` stays zero */
    uint64_t address;     /* guest-physical */
    uint64_t virtual_address;
};

/* A zeroed layout is empty. */
struct layout {
    struct layout_segment segments[KERNEL_MAX_SEGMENTS];
    unsigned segment_count;
    uint64_t entry; /* guest-physical */
};

/* Checks and adds a segment. Its `data` is set from `offset` in the file. */
MUST_CHECK bool layout_add(struct layout *layout, const struct kernel_request *request,
                           uint64_t offset, struct layout_segment segment,
                           struct kernel_error *error);

/* The lowest address of the segments, and the first address above them all. */
uint64_t layout_start(const struct layout *layout);
uint64_t layout_end(const struct layout *layout);

/* Checks that the segments lie in RAM, and completes the plan. */
MUST_CHECK bool layout_finish(const struct layout *layout, struct kernel_plan *plan,
                              const struct kernel_request *request, struct kernel_error *error);

/* The modules as the kernel sees them: the initrd, if there is one, is the first. */
unsigned layout_module_count(const struct kernel_request *request);
struct kernel_module layout_module(const struct kernel_request *request, unsigned index);
