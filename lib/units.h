/* Sizes as text, in the notation of ephor.conf. */
#pragma once

#include "lib/base.h"

/* Returned by value, so that a call can stand among the arguments of a message. */
struct size_text {
    char text[24];
};

/* Such as 640K, 256M or 5G. A size of 10M or more that is not whole is rounded down to MiB. */
struct size_text units_size(uint64_t bytes);
