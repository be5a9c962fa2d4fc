/* The console's device: the hypervisor's ring if there is one, or else COM1. */
#pragma once

#include "lib/base.h"

/* The endpoint gets a signal when there is input. Returns false if there is no device. */
bool device_open(int64_t endpoint);

/* Waits until the device has taken all the bytes. */
void device_write(const char *bytes, size_t size);

/* Returns how many bytes were read. Never waits. */
size_t device_read(char *bytes, size_t size);
