/*
 * Where the virtual PC's fixed devices are. The device model puts them there, and the loader's
 * firmware tables tell the guest so. sandbox/boot/dsdt.asl repeats some of the numbers.
 */
#pragma once

#include "lib/base.h"

#define CMOS_INDEX_PORT 0x70
#define CMOS_DATA_PORT  0x71
#define CMOS_IRQ        8
#define CMOS_SIZE       128
#define CMOS_CENTURY    0x32 /* the index of the century register */

#define PM_PORT 0x600
#define PM_IRQ  9

/* Offsets from PM_PORT. */
#define PM_STATUS     0
#define PM_ENABLE     2
#define PM_CONTROL    4
#define PM_GPE_STATUS 6
#define PM_GPE_ENABLE 7
#define PM_TIMER      8
#define PM_PORTS      12

/* In PM_GPE_STATUS and PM_GPE_ENABLE. */
#define PM_GPE_GENERATION 0x01U /* the generation ID has changed */

#define RESET_CONTROL_PORT 0xcf9

/* In RESET_CONTROL_PORT. */
#define RESET_SYS_RST  0x02U
#define RESET_RST_CPU  0x04U
#define RESET_FULL_RST 0x08U

/* The UART again, for SeaBIOS: see device-model/pc/bios_console.h. */
#define BIOS_CONSOLE_PORT 0x4f8

#define PVPANIC_PORT 0x505

/* A read of PVPANIC_PORT gives the supported events, and a write reports events. */
#define PVPANIC_PANICKED     0x01U
#define PVPANIC_CRASH_LOADED 0x02U /* the kernel has panicked, and a crash kernel takes over */
#define PVPANIC_EVENTS       (PVPANIC_PANICKED | PVPANIC_CRASH_LOADED)

#define WATCHDOG_PORT 0x460

/* Offsets from WATCHDOG_PORT, of registers with 32 bits. Times are in units of WATCHDOG_TICK_MS. */
#define WATCHDOG_RUNNING 0  /* 0 or 1; a start begins with the whole timeout */
#define WATCHDOG_TIMEOUT 4  /* takes effect at the next start or reload */
#define WATCHDOG_LEFT    8  /* any write reloads it with the timeout */
#define WATCHDOG_EXPIRED 12 /* 1 if the watchdog has ended an earlier run; any write clears it */
#define WATCHDOG_PORTS   16

#define WATCHDOG_TICK_MS         10
#define WATCHDOG_DEFAULT_TIMEOUT (30 * 1000 / WATCHDOG_TICK_MS)
#define WATCHDOG_MAX_TIMEOUT     (60 * 60 * 1000 / WATCHDOG_TICK_MS)

#define HPET_ADDRESS 0xfed00000ULL
#define HPET_SIZE    KIB
#define HPET_ID      0x8086a201U /* Intel's, with legacy replacement, 64 bits and three timers */
#define HPET_HZ      16000000    /* its period is a whole number of femtoseconds */

/* Shorter periods than this (100 us) merge, so that a guest gets to run between interrupts. */
#define HPET_MIN_PERIOD (HPET_HZ / 10000)

#define PCI_ECAM      0xe0000000ULL
#define PCI_ECAM_SIZE MIB

/* The VGA's window on its memory. Without a display, it is plain RAM. */
#define VGA_WINDOW     0xa0000
#define VGA_WINDOW_END 0xc0000

/* Video memory is RAM of the partition's own. It lies here, unless it has followed its BAR. */
#define VIDEO_MEMORY_HOME 0xf8000000ULL
#define VIDEO_MEMORY_SIZE (8 * MIB)

/* The test device's scratch memory, which is plain RAM outside the memory map. */
#define TEST_DEVICE_MEMORY      0xff000000ULL
#define TEST_DEVICE_MEMORY_SIZE (64 * KIB)

/* The size of the VM generation ID. The loader writes the ID at the address in the ACPI tables. */
#define ACPI_GENERATION_SIZE 16
