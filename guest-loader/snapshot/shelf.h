/* Keeps snapshots in the storage pool, on a machine that has no disk set aside for them. */
#pragma once

#include "guest-loader/snapshot/archive.h"

extern const struct archive_stand_in shelf;
