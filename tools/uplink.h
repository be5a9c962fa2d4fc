/* What a machine's network card is joined to under `ephor run`: the emulator's own DHCP and NAT. */
#pragma once

#include "tools/setup.h"

/* Any value but an empty one stands for --offline. */
#define UPLINK_OFFLINE_VARIABLE "EPHOR_OFFLINE"

struct uplink {
    enum uplink_card card; /* never UPLINK_DEFAULT; with UPLINK_NONE the rest is unset */
    unsigned slot;         /* on bus 0, or 0 if any will do */
    bool offline;
    char **rules; /* for the emulator's `hostfwd`; the list ends with NULL */
};

/*
 * Call it once the kind of machine is chosen. It reserves the ports of --forward and names them,
 * unless the run is dry, and exits after a mistake.
 */
struct uplink uplink_plan(const struct setup *setup, const struct options *options);
