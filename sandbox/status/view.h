/* What the views of the status sandbox (sandbox/api/status.h) share. */
#pragma once

#include "sandbox/api/status.h"
#include "sandbox/status/json.h"

/* Each shows what one request adds to its view: as JSON, or as text if `json` is NULL. */
typedef void view_fn(struct json *json, const struct status_exchange *facts,
                     enum status_request request);

view_fn view_list, view_details, view_machine, view_stats, view_top, view_nets, view_pci,
    view_disks, view_store, view_snapshots, view_config, view_events, view_volumes;

/* Write to the terminal. view_print() writes CR LF for each \n. */
void view_print(const char *pattern, ...) PRINTF(1, 2);
void view_write(const char *bytes, size_t size);

/* Begins a JSON answer that is one array. The end of the view closes whatever is still open. */
void view_open_array(struct json *json, const char *key);

/* sharing.c: a partition's privileges, links and regions. */
void sharing_write_json(struct json *json, const struct status_partition *partition);
void sharing_print(const struct status_partition *partition);

/* devices.c: its disks, network cards and real devices, and what it comes after. */
void devices_write_json(struct json *json, const struct status_partition *partition);
void devices_print(const struct status_partition *partition);

/* Prints the names of the peers whose link has its bit in `links`, and returns how many. */
unsigned sharing_print_peers(const struct status_partition *partition, uint32_t links);

/* For view_machine(). */
void view_flaws(struct json *json, const struct status_exchange *facts);
