/* The device model's one way to the hypervisor and the loader. Tests on the host have their own. */
#pragma once

#include "ephor/hypercall.h"
#include "lib/base.h"

/* `number` is an ephor_model_call or a board_call. */
int64_t model_call(uint64_t number, uint64_t first, uint64_t second, uint64_t third,
                   uint64_t fourth);
