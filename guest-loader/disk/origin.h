/* Tells which drive the machine was booted from. Only that one's disk files are its own. */
#pragma once

#include "guest-loader/disk/catalog.h"

/* Sets each drive's `origin`, once their partitions are known. For a fiber. */
void origin_find(struct catalog_drive *drives);
