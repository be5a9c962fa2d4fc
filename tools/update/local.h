/* An image file or a whole drive of this computer, as the medium of an update. */
#pragma once

#include "tools/update/device.h"

/* Keeps others from it until the command ends. Exits if it is mounted, or otherwise in use. */
struct device *local_open(const char *path);

/* Has the kernel read a drive's new partition table. */
void local_close(struct device *device);
