/* What EAX of CPUID's leaf 1 says (Intel SDM volume 2, "CPUID: Version Information"). */
#pragma once

#include "lib/base.h"

#define FAMILY_BULLDOZER 0x15
#define FAMILY_JAGUAR    0x16
#define FAMILY_HYGON     0x18

static inline unsigned signature_family(uint32_t signature)
{
    unsigned family = signature >> 8 & 0xf;

    return family == 0xf ? family + (signature >> 20 & 0xff) : family;
}

static inline unsigned signature_model(uint32_t signature)
{
    return (signature >> 4 & 0xf) | (signature_family(signature) >= 6 ? signature >> 12 & 0xf0 : 0);
}
