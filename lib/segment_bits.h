/* Selectors, and the types in segment descriptors (Intel SDM volume 3, chapter 3). */
#pragma once

#define SELECTOR_RPL   0x0003U
#define SELECTOR_TI    0x0004U /* it is in the LDT */
#define SELECTOR_INDEX 0xfff8U

/* The bits in the type of a code or data segment. */
#define SEGMENT_ACCESSED    0x1U
#define SEGMENT_WRITABLE    0x2U /* data */
#define SEGMENT_READABLE    0x2U /* code */
#define SEGMENT_EXPAND_DOWN 0x4U /* data */
#define SEGMENT_CONFORMING  0x4U /* code */
#define SEGMENT_CODE        0x8U

/* The types of system segments. A TSS may have the last two bits besides. */
#define SEGMENT_TSS        0x1U
#define SEGMENT_LDT        0x2U
#define SEGMENT_TSS_BUSY   0x2U
#define SEGMENT_TSS_32_BIT 0x8U

/* What every segment is like in virtual-8086 mode. */
#define SEGMENT_V86_ATTRIBUTES 0xf3U
#define SEGMENT_V86_LIMIT      0xffffU
