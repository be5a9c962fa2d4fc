/*
 * A volume's contents as a part of a command's output or input (formats/contents.h). Call
 * bulk_begin() first. The stream marks its own end, so more may follow it.
 */
#pragma once

#include "guest-loader/pool/pool.h"

/* Sends what a guest would see. The caller has a use, and nothing writes meanwhile. */
bool transfer_send(struct pool_volume *volume);

/*
 * Fills a new volume, and the size, format and kind of `record`, which is then for pool_name().
 * Returns the use that the caller must release. Both functions fail the command if they fail.
 */
struct pool_use *transfer_receive(struct pool_record *record);
