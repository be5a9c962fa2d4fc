/* The CRC-32 of gzip and of GPT. */
#pragma once

#include "lib/base.h"

/* Adds bytes to the CRC of those before them, which for none is 0. */
uint32_t crc32_add(uint32_t crc, const void *data, size_t size);
