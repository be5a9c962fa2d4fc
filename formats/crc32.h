/* The CRC-32 of gzip and of GPT. */
#pragma once

#include "lib/base.h"

/* Extends the CRC `crc` over more bytes. Begin with 0. */
uint32_t crc32_add(uint32_t crc, const void *data, size_t size);
