/* A partition's definition and state, for `list` and `info`. */
#pragma once

#include "guest-loader/partition/partition.h"
#include "guest-loader/shell/json.h"

/* As one object. */
void list_write_json(struct json *json, const struct partition *partition);

/* As lines of "key: value". */
void list_print_details(const struct partition *partition);

/* The width of a column that holds any partition's name, or "loader". */
int list_name_width(void);
