/* The CRC-64 of xz (ECMA-182). */
#pragma once

#include "lib/base.h"

/* Extends the CRC `crc` over more bytes. Begin with 0. */
uint64_t crc64_add(uint64_t crc, const void *data, size_t size);
