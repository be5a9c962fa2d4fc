/* Goes before every source of fuzz_assign, to replace the instructions that the loader has inline.
 */
#pragma once

#include "lib/x86.h"
uint32_t touch_ports(uint16_t port, unsigned size);

#define inb(port)         touch_ports(port, sizeof(uint8_t))
#define inw(port)         touch_ports(port, sizeof(uint16_t))
#define inl(port)         touch_ports(port, sizeof(uint32_t))
#define outb(port, value) inb(port)
#define outw(port, value) inw(port)
#define outl(port, value) inl(port)
