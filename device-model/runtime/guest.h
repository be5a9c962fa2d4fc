/* What a device does to its guest. */
#pragma once

#include "device-model/runtime/call.h"
#include "ephor/model.h"
#include "lib/i8042_bits.h"

/*
 * These copy through the window, with no hypercall; a copy of 2 bytes is a single access. They
 * return false if part of the range is not memory that the guest could read or write likewise; the
 * rest may have been copied.
 */
MUST_CHECK bool guest_read(uint64_t address, void *to, size_t size);
MUST_CHECK bool guest_write(uint64_t address, const void *from, size_t size);

/* Atomically replaces 8 aligned bytes if they hold `old`. Returns whether it did. */
MUST_CHECK bool guest_replace(uint64_t address, uint64_t old, uint64_t value);

/* Each of these is the call of its name in ephor/model.h. */

static inline void guest_send_msi(uint64_t address, uint32_t data)
{
    model_call(EPHOR_MODEL_SEND_MSI, address, data, 0, 0);
}

static inline void guest_set_line(unsigned line, bool level)
{
    /* A driver that has polled for a byte must not be interrupted for it, and read it twice. */
    bool withdraw = !level && (line == PS2_KEYBOARD_IRQ || line == PS2_MOUSE_IRQ);

    model_call(EPHOR_MODEL_SET_LINE, line, level, withdraw, 0);
}

static inline int64_t guest_access(const struct ephor_request *request)
{
    return model_call(EPHOR_MODEL_ACCESS, request->address, request->value, request->kind, 0);
}

static inline bool guest_is_ram(uint64_t address, bool write)
{
    return model_call(EPHOR_MODEL_IS_RAM, address, write, 0, 0) > 0;
}
