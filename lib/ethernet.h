/* The layout of an Ethernet frame. */
#pragma once

#include "lib/base.h"

#define ETHERNET_ADDRESS_SIZE 6
#define ETHERNET_MTU          1500
#define ETHERNET_VLAN_SIZE    4
#define ETHERNET_MAX_FRAME    (sizeof(struct ethernet_header) + ETHERNET_VLAN_SIZE + ETHERNET_MTU)

struct ethernet_header {
    uint8_t destination[ETHERNET_ADDRESS_SIZE];
    uint8_t source[ETHERNET_ADDRESS_SIZE];
    uint8_t type[2];
};
