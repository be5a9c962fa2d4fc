/* What kernel.c needs from each format of kernel, and offers to it. */
#pragma once

#include "formats/info.h"
#include "formats/kernel.h"

struct kernel_format_ops {
    /* Whether the file claims to be of this format. It may still be damaged. */
    bool (*recognise)(const struct kernel_request *request);
    bool (*plan)(struct kernel_plan *plan, const struct kernel_request *request,
                 struct kernel_error *error);
    /* `info` is empty, and `state` is flat protected mode at the plan's entry. */
    void (*prepare)(const struct kernel_plan *plan, const struct kernel_request *request,
                    const struct kernel_machine *machine, struct info *info,
                    struct ephor_vcpu_state *state);
};

extern const struct kernel_format_ops bzimage_format;
extern const struct kernel_format_ops multiboot1_format;
extern const struct kernel_format_ops multiboot2_format;
extern const struct kernel_format_ops pvh_format;

/* An entry of the memory map, as Multiboot 2 and PVH have it. */
struct PACKED kernel_padded_range {
    struct kernel_range range;
    uint32_t reserved;
};

static inline bool kernel_file_has(const struct kernel_request *request, uint64_t offset,
                                   uint64_t size)
{
    return offset <= request->image_size && size <= request->image_size - offset;
}

/* Fills in the error, and returns false. */
bool kernel_fail(struct kernel_error *error, enum kernel_culprit culprit, const char *pattern, ...)
    PRINTF(3, 4);

#define kernel_damaged(error, ...)                                                                 \
    kernel_fail(error, KERNEL_BLAME_IMAGE, "the kernel is damaged: " __VA_ARGS__)

/* Checks that what ends at `end` fits the partition and `limit`. `subject` includes its verb. */
MUST_CHECK bool kernel_check_fit(const struct kernel_request *request, const char *subject,
                                 uint64_t end, uint64_t limit, struct kernel_error *error);

/* Checks that the command line has at most `limit` bytes before its final zero. */
MUST_CHECK bool kernel_check_cmdline(const struct kernel_request *request, size_t limit,
                                     struct kernel_error *error);
