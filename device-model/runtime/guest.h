/* What a device does to its guest. */
#pragma once

#include "device-model/runtime/call.h"
#include "ephor/model.h"

/*
 * These copy through the window, with no hypercall, and 2 bytes in one access. They return false if
 * part of the range is not memory that the guest could use in this way; the rest may be copied.
 */
MUST_CHECK bool guest_read(uint64_t address, void *to, size_t size);
MUST_CHECK bool guest_write(uint64_t address, const void *from, size_t size);

/* Each of these is the call of its name in ephor/model.h. */

static inline void guest_send_msi(uint64_t address, uint32_t data)
{
    model_call(EPHOR_MODEL_SEND_MSI, address, data, 0, 0);
}

static inline void guest_set_line(unsigned line, bool level)
{
    model_call(EPHOR_MODEL_SET_LINE, line, level, 0, 0);
}

static inline int64_t guest_translate(uint32_t linear, unsigned access)
{
    return model_call(EPHOR_MODEL_TRANSLATE, linear, access, 0, 0);
}
