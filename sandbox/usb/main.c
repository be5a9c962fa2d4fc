/* The USB sandbox (sandbox/api/usb.h), whose one request lasts as long as its controller. */
#include "sandbox/runtime/program.h"
#include "sandbox/usb/bus.h"

uint32_t program_serve(unsigned request, void *data)
{
    (void)request;
    bus_start(data);
    for (;;)
        bus_step();
}
