/* Finds the drive that the machine was booted from. Disk files are taken only from that drive. */
#pragma once

#include "guest-loader/disk/catalog.h"

/* Sets each drive's `origin`, once their partitions are known. For a fiber. */
void origin_find(struct catalog_drive *drives);
