/* SHA-256, as FIPS 180-4 defines it. */
#pragma once

#include "lib/base.h"

#define SHA256_DIGITS 64

/* In lower-case hexadecimal, as sha256sum prints it. */
struct sha256 {
    char text[SHA256_DIGITS + 1];
};

struct sha256 sha256_of(const void *data, size_t size);
