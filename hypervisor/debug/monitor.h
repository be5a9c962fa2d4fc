/* A few commands on the serial line that need nothing of the loader. escape.h has the way in. */
#pragma once

#include "drivers/serial.h"

/*
 * For each byte that comes in, on CPU 0 and under the console's lock. Returns whether the byte was
 * the monitor's, which has then answered it.
 */
bool monitor_take(const struct serial *serial, uint8_t byte);

/* While it is, the loader's output waits. */
bool monitor_is_open(void);
