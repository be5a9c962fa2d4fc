/* What kernel.c needs from each format of kernel, and offers to it. */
#pragma once

#include "guest-loader/formats/kernel.h"

struct kernel_format_ops {
    /* Whether the file claims to be of this format. It may still be damaged. */
    bool (*recognise)(const uint8_t *image, uint64_t size);
    bool (*plan)(struct kernel_plan *plan, const struct kernel_request *request,
                 struct kernel_error *error);
    /* `info` is zeroed, and `state` is flat protected mode at the plan's entry. */
    void (*prepare)(const struct kernel_plan *plan, const struct kernel_request *request,
                    const struct kernel_machine *machine, uint8_t *info,
                    struct ephor_vcpu_state *state);
};

extern const struct kernel_format_ops bzimage_format;

/* Words an error, and returns false. */
bool kernel_fail(struct kernel_error *error, enum kernel_culprit culprit, const char *pattern, ...)
    PRINTF(3, 4);
