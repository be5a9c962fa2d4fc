/*
 * Snapshots before format 3 lack the items of fw_cfg, which now lie in the guest's memory. A
 * SeaBIOS that was saved while it started goes on reading them.
 */
#pragma once

#include "sandbox/snapshot/format.h"

/* Puts them there if the snapshot is such a one, after its pages. False after problem_set(). */
MUST_CHECK bool bios_items_supply(const struct snapshot_head *head);
