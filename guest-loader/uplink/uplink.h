/* The machine's own network card, as a port of one switch. Main vCPU only. */
#pragma once

#include "config/config.h"
#include "sandbox/api/status.h"

/*
 * Call the first before the partitions of ephor.conf are defined, and the second after that, when
 * it is known which cards are theirs. Both do nothing if `config` names no switch. A failure is
 * logged and fails the run, but the switch works without its uplink.
 */
void uplink_plug(const struct config_uplink *config);
void uplink_start(const struct config_uplink *config);

/* Stops the card's DMA, which a reboot may not. If the loader goes on, the card is reset. */
void uplink_silence(void);

/* Only if a switch has the uplink. The texts are the loader's own. `*address` is the card's. */
void uplink_describe(struct status_uplink *record, uint64_t *address);
