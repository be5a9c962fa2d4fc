/* A sandbox's half of sandbox/api/chain.h. */
#pragma once

#include "sandbox/api/chain.h"

/* Readies `disk` for qcow2_open() or qcow2_create(). */
void chain_attach(struct qcow2 *disk, struct chain_exchange *exchange, bool is_writable);
