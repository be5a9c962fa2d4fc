/* `ephor gateway`. docs/gateway.md describes it. */
#pragma once

#include "tools/options.h"

/* Writes the kernel, the initrd and the host key into the folder `output`, or exits. */
void gateway_build(const struct options *options);
