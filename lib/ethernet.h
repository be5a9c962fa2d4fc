/* The layout of an Ethernet frame. */
#pragma once

#include "lib/base.h"

#define ETHERNET_ADDRESS_SIZE 6
#define ETHERNET_MTU          1500
#define ETHERNET_VLAN_SIZE    4
#define ETHERNET_CRC_SIZE     4
#define ETHERNET_MIN_FRAME    60 /* on a wire; like the maximum, without the CRC */
#define ETHERNET_MAX_FRAME    (sizeof(struct ethernet_header) + ETHERNET_VLAN_SIZE + ETHERNET_MTU)

#define ETHERNET_TYPE_IPV4         0x0800
#define ETHERNET_TYPE_VLAN         0x8100
#define ETHERNET_TYPE_IPV6         0x86dd
#define ETHERNET_TYPE_SERVICE_VLAN 0x88a8

struct ethernet_header {
    uint8_t destination[ETHERNET_ADDRESS_SIZE];
    uint8_t source[ETHERNET_ADDRESS_SIZE];
    uint8_t type[2];
};

/* Multicast or broadcast. */
static inline bool ethernet_is_group(const uint8_t address[ETHERNET_ADDRESS_SIZE])
{
    return address[0] & 1;
}

static inline bool ethernet_is_broadcast(const uint8_t address[ETHERNET_ADDRESS_SIZE])
{
    return (address[0] & address[1] & address[2] & address[3] & address[4] & address[5]) ==
           UINT8_MAX;
}
