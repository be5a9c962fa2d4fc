/* Shuts down an NVMe controller that has no drive in use, before the power goes. */
#pragma once

#include "drivers/pci.h"

/*
 * For a fiber. Sends the shutdown notification if `function` is an NVMe controller that was left
 * enabled, as by the firmware. False if it does not confirm that it is ready to lose power.
 */
MUST_CHECK bool nvme_unused_shut_down(const struct host_pci *function);
