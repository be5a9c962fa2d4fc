/* The files that `ephor run` gives its machine as drives. */
#pragma once

#include "tools/emulator.h"
#include "tools/setup.h"

/*
 * Opens and locks the files, and makes the boot medium unless there is one. However the command
 * ends, short of SIGKILL, the files that can be written are then synced to the host's drive.
 */
struct drives drives_open(const struct setup *setup, struct options *options);
