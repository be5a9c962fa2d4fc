/* The boot menu of a medium that has been updated. */
#pragma once

#include "efi/firmware.h"

/*
 * If the medium has a previous version, offers that for a few seconds, and starts it on request.
 * Call after volume_open(). Returns unless it has started it.
 */
void menu_offer_previous(const EFI_LOADED_IMAGE *program);
