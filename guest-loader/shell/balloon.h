/* What `info` says about a partition's balloon. */
#pragma once

#include "guest-loader/partition/partition.h"
#include "guest-loader/shell/json.h"

/* Each adds nothing for a partition that has no balloon now. */
void balloon_print(const struct partition *partition);
void balloon_write_json(struct json *json, const struct partition *partition);
