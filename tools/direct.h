/*
 * Starts Ephor by QEMU's -kernel. That spares the making of a medium, and GRUB's reading of it,
 * which under emulation take half as long as Linux's whole boot.
 */
#pragma once

#include "tools/setup.h"

/* Whether this run can do without a medium, and has not asked for one. */
bool direct_suits(const struct options *options);

/* Returns the descriptor of a Multiboot 1 kernel that holds Ephor and all of its modules. */
int direct_make(const struct setup *setup, const struct options *options);
