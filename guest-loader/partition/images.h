/* Finds a partition's images among the boot modules, and unpacks its kernel. One at a time. */
#pragma once

#include "config/config.h"
#include "formats/gzip.h"

/* It points into itself. */
struct images {
    struct kernel_request request;
    struct kernel_module modules[CONFIG_MAX_MODULES];
    bool packed;           /* the request's image is yet to be unpacked */
    struct gzip_file file; /* if so */
};

MUST_CHECK bool images_find(struct images *images, const struct config_partition *config,
                            struct config_error *error);

/* Does a bounded piece of the unpacking. The last one clears `packed`. */
MUST_CHECK bool images_unpack(struct images *images, const struct config_partition *config,
                              struct config_error *error);

/* Gives up the kernel that was last unpacked, wholly or in part, if there is one. */
void images_release(void);

/* Only once it is unpacked. */
MUST_CHECK bool images_plan(const struct images *images, const struct config_partition *config,
                            struct kernel_plan *plan, struct config_error *error);
