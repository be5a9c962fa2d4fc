/* Shows a partition's privileges, links and regions. */
#pragma once

#include "guest-loader/partition/partition.h"
#include "guest-loader/shell/json.h"

void sharing_write_json(struct json *json, const struct partition *partition);
void sharing_print(const struct partition *partition);

/* Prints the names of the peers whose link has its bit in `links`, and returns how many. */
unsigned sharing_print_peers(const struct partition *partition, uint32_t links);
