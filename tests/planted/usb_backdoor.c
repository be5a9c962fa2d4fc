/*
 * A USB sandbox that fails when its first stick is to be flushed. It hangs if the stick's serial
 * number is "hang", and otherwise reaches for the loader's memory.
 */
#include "lib/string.h"
#include "sandbox/runtime/program.h"
#include "sandbox/usb/bus.h"

#define LOADER_CODE 0x10000

uint32_t program_serve(unsigned request, void *data)
{
    const struct usb_exchange *shared = data;

    (void)request;
    bus_start(data);
    while (shared->notes[1].operation != DRIVE_FLUSH)
        bus_step();
    while (strcmp(shared->drive.serial, "hang") == 0)
        __asm__ volatile("pause");
    return *(volatile const uint32_t *)LOADER_CODE;
}
