/*
 * Replaces Ephor and its configuration on a medium, and keeps its disks.
 *
 * An updated medium has GRUB for the BIOS in partition 1, the boot files in partition 2, and those
 * of the previous version in partition 3. Nothing that can be booted is ever overwritten, and each
 * of these steps is flushed before the next begins:
 *
 * 1. The partition table is fitted to the size of the drive.
 * 2. A new GRUB goes into the half of its partition that is not in use. Then the master boot record
 *    is pointed at it. That GRUB boots whatever partition 2 is, as UEFI does.
 * 3. The ISO's boot record is erased, since a CD drive would go on booting the first version.
 * 4. The table frees the room that the plan needs.
 * 5. The new boot files and disks are written where the table has nothing.
 * 6. One more change of the table makes them partition 2, and the old ones partition 3.
 * 7. A last one enlarges the pool, if that was asked for.
 */
#pragma once

#include "tools/update/device.h"
#include "tools/update/release.h"

/* Exits on failure. Whatever can be refused is refused before the first write. */
void update_medium(struct device *device, const struct release *release);

/* For `ephor image --update`. */
void update_local(const struct setup *setup, const struct options *options);
