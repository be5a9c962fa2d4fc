/* The pauses of a blocking operation. */
#include "sandbox/usb/pause.h"

#include "sandbox/usb/bus.h"
#include "sandbox/usb/controller.h"

bool pause_until(uint64_t deadline)
{
    if (loader_now_ms() > deadline)
        return false;
    bus_serve();
    controller_wait(loader_now_ms() + 1);
    return true;
}

void pause_for(uint64_t milliseconds)
{
    uint64_t end = loader_now_ms() + milliseconds + 1; /* part of this millisecond is over */

    while (loader_now_ms() < end)
        controller_wait(min_u64(bus_serve(), end));
}
