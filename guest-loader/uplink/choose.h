/* Finds the card for the uplink. Main vCPU only. */
#pragma once

#include "config/config.h"
#include "drivers/pci.h"

/*
 * The function that the configuration names, or else the only one that could serve. It has a
 * driver, and no partition names it. NULL, with an error, if there is none.
 */
struct host_pci *choose_card(const struct config_uplink *config, struct config_error *error);
