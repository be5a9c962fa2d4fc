/* The registers of the local APIC and the I/O APIC, for the drivers and the models alike. */
#pragma once

#include "lib/base.h"

#define APIC_BASE_BSP  BIT(8)
#define APIC_BASE_EXTD BIT(10)
#define APIC_BASE_EN   BIT(11)

#define APIC_STRIDE 16 /* bytes from one register of an xAPIC to the next */

/* A register's xAPIC offset is its number times 16; its MSR is MSR_X2APIC_FIRST plus its number. */
enum apic_register {
    APIC_ID = 0x02,
    APIC_VERSION = 0x03,
    APIC_TPR = 0x08,
    APIC_APR = 0x09,
    APIC_PPR = 0x0a,
    APIC_EOI = 0x0b,
    APIC_LDR = 0x0d,
    APIC_DFR = 0x0e,
    APIC_SVR = 0x0f,
    APIC_ISR = 0x10,
    APIC_TMR = 0x18,
    APIC_IRR = 0x20,
    APIC_ESR = 0x28,
    APIC_ICR = 0x30,
    APIC_ICR_HIGH = 0x31,
    APIC_LVT_TIMER = 0x32,
    APIC_LVT_THERMAL = 0x33,
    APIC_LVT_PERFORMANCE = 0x34,
    APIC_LVT_LINT0 = 0x35,
    APIC_LVT_LINT1 = 0x36,
    APIC_LVT_ERROR = 0x37,
    APIC_TIMER_INITIAL = 0x38,
    APIC_TIMER_CURRENT = 0x39,
    APIC_TIMER_DIVIDE = 0x3e,
    APIC_SELF_IPI = 0x3f,
};

enum apic_delivery {
    APIC_FIXED = 0,
    APIC_LOWEST_PRIORITY = 1,
    APIC_SMI = 2,
    APIC_NMI = 4,
    APIC_INIT = 5,
    APIC_STARTUP = 6,
    APIC_EXTINT = 7,
};

enum apic_shorthand {
    APIC_TO_DESTINATION,
    APIC_TO_SELF,
    APIC_TO_ALL,
    APIC_TO_OTHERS,
};

/* The ICR, the LVT entries and the I/O APIC's redirection entries share these. */
#define APIC_DELIVERY_SHIFT  8
#define APIC_LOGICAL         (1U << 11)
#define APIC_SEND_PENDING    (1U << 12)
#define APIC_ACTIVE_LOW      (1U << 13)
#define APIC_ASSERT          (1U << 14)
#define APIC_REMOTE_IRR      (1U << 14) /* the same bit, outside the ICR */
#define APIC_LEVEL_TRIGGERED (1U << 15)
#define APIC_MASKED          (1U << 16)
#define APIC_SHORTHAND_SHIFT 18

/* Where a 32-bit xAPIC or I/O APIC register keeps an 8-bit ID or destination. */
#define XAPIC_ID_SHIFT 24

/* A write to this window is an interrupt message, with a vector and a mode as in the ICR. */
#define MSI_ADDRESS           0xfee00000ULL
#define MSI_WINDOW_SIZE       MIB
#define MSI_LOGICAL           BIT(2)
#define MSI_REDIRECTABLE      BIT(3)
#define MSI_DESTINATION_SHIFT 12

/* The low byte of each version register, in the models that guests get. */
#define APIC_VERSION_INTEGRATED 0x14U
#define IOAPIC_VERSION_82093AA  0x11U

#define APIC_SVR_ENABLE         (1U << 8)
#define APIC_TIMER_PERIODIC     (1U << 17)
#define APIC_TIMER_TSC_DEADLINE (1U << 18)
#define APIC_DIVIDE_BY_1        0xbU

/* Offsets in the I/O APIC's page, then the registers behind them. */
#define IOAPIC_IOREGSEL 0x00
#define IOAPIC_IOWIN    0x10
#define IOAPIC_ID       0x00
#define IOAPIC_VERSION  0x01
#define IOAPIC_REDTBL   0x10
