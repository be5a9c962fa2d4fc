/* Sends the port accesses of a driver that is included after this to two functions of the test. */
#pragma once

#include "lib/x86.h"

uint32_t port_read(uint16_t port);
void port_write(uint16_t port, uint32_t value);

static inline uint8_t port_read_byte(uint16_t port)
{
    return (uint8_t)port_read(port);
}

#define inb(port)         port_read_byte(port)
#define inw(port)         ((uint16_t)port_read(port))
#define outb(port, value) port_write(port, value)
#define outw(port, value) port_write(port, value)
#define outl(port, value) port_write(port, value)
