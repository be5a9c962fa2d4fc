/* Selectors, and the types of code and data segments (Intel SDM volume 3, chapter 3). */
#pragma once

#include "lib/x86_bits.h"

#define SELECTOR_TI    0x0004U /* the descriptor is in the LDT */
#define SELECTOR_INDEX 0xfff8U

/* The bits in the type of a code or data segment. */
#define SEGMENT_ACCESSED    0x1U
#define SEGMENT_WRITABLE    0x2U /* data */
#define SEGMENT_READABLE    0x2U /* code */
#define SEGMENT_EXPAND_DOWN 0x4U /* data */
#define SEGMENT_CONFORMING  0x4U /* code */
#define SEGMENT_CODE        0x8U

/* What every segment is like in virtual-8086 mode. */
#define SEGMENT_V86_ATTRIBUTES 0xf3U
#define SEGMENT_V86_LIMIT      0xffffU
