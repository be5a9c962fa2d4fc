/* The display that the firmware hands over. */
#pragma once

#include "efi/multiboot.h"

/*
 * Finds the first framebuffer that shows the firmware's own console, since another graphics card
 * may have no monitor. Failing that it takes the first of all. False if there is none.
 */
MUST_CHECK bool display_find(struct multiboot_screen *framebuffer);
