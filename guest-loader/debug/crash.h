/* The report on a crash, taken before the partition is destroyed. */
#pragma once

#include "guest-loader/partition/partition.h"

/* Keeps it in `partition->debug.report`, and with `show` for crash_show() too. */
void crash_report(struct partition *partition, const struct ephor_partition_status *status,
                  bool show);

/* After the partition's last output: adds the report to that, once. */
void crash_show(struct partition *partition);
