/* The guest's memory, as the device model reaches it. */
#include "device-model/runtime/window.h"

#include "device-model/runtime/guest.h"
#include "device-model/runtime/loader.h"
#include "device-model/runtime/page.h"
#include "ephor/control.h"

static bool is_in_window(uint64_t address, size_t size)
{
    return address < BOARD_PAGE->window_size && size <= BOARD_PAGE->window_size - address;
}

/* The entries of queues have sizes that the compiler knows, and are too small to repay a REP. */
static bool move(void *to, const void *from, size_t size)
{
    if (__builtin_constant_p(size) && size == sizeof(uint64_t))
        return window_move_64_bits(to, from);
    if (__builtin_constant_p(size) && size == 2 * sizeof(uint64_t))
        return window_move_128_bits(to, from);
    return size == sizeof(uint16_t) ? window_move_16_bits(to, from) : window_move(to, from, size);
}

/*
 * After a copy has failed. A guest may give a device a page that it has taken from its balloon
 * without asking, so this has such pages restored and tries again.
 */
static COLD bool recall_and_move(uint64_t address, void *to, const void *from, size_t size)
{
    uint64_t end = align_up(address + size, PAGE_SIZE);

    if (!guest_is_ram(address, false))
        return false;
    for (uint64_t at = align_down(address, PAGE_SIZE); at < end; at += EPHOR_MAX_BALLOON) {
        if (loader_memory_restore(at, min_u64(end - at, EPHOR_MAX_BALLOON)) < 0)
            return false;
    }
    return move(to, from, size);
}

bool guest_read(uint64_t address, void *to, size_t size)
{
    const void *from = (void *)(EPHOR_MODEL_WINDOW + address);

    return is_in_window(address, size) &&
           (move(to, from, size) || recall_and_move(address, to, from, size));
}

bool guest_write(uint64_t address, const void *from, size_t size)
{
    void *to = (void *)(EPHOR_MODEL_WINDOW + address);

    return is_in_window(address, size) &&
           (move(to, from, size) || recall_and_move(address, to, from, size));
}

bool guest_replace(uint64_t address, uint64_t old, uint64_t value)
{
    return is_in_window(address, sizeof(value)) &&
           window_replace((uint64_t *)(EPHOR_MODEL_WINDOW + address), old, value);
}
