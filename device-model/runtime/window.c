/* The guest's memory, as the device model reaches it. */
#include "device-model/runtime/window.h"

#include "device-model/runtime/guest.h"
#include "device-model/runtime/page.h"

static bool is_in_window(uint64_t address, size_t size)
{
    return address < BOARD_PAGE->window_size && size <= BOARD_PAGE->window_size - address;
}

static bool move(void *to, const void *from, size_t size)
{
    return size == sizeof(uint16_t) ? window_move_16_bits(to, from) : window_move(to, from, size);
}

bool guest_read(uint64_t address, void *to, size_t size)
{
    return is_in_window(address, size) && move(to, (void *)(EPHOR_MODEL_WINDOW + address), size);
}

bool guest_write(uint64_t address, const void *from, size_t size)
{
    return is_in_window(address, size) && move((void *)(EPHOR_MODEL_WINDOW + address), from, size);
}

bool guest_replace(uint64_t address, uint64_t old, uint64_t value)
{
    return is_in_window(address, sizeof(value)) &&
           window_replace((uint64_t *)(EPHOR_MODEL_WINDOW + address), old, value);
}
