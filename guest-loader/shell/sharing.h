/* Shows a partition's privileges, links and regions. */
#pragma once

#include "guest-loader/partition/partition.h"
#include "guest-loader/shell/json.h"

void sharing_write_json(struct json *json, const struct partition *partition);
void sharing_print(const struct partition *partition);
