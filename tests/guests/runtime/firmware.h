/* What the ACPI tables say, and the fixed hardware that they describe. */
#pragma once

#include "drivers/acpi.h"

#define PM_TIMER_HZ   3579545
#define PM_TIMER_MASK 0xffffffU

/* With 0, it searches the BIOS area. */
void firmware_init(uint64_t rsdp_address);

/* The first table with this signature, or NULL. */
const struct acpi_header *firmware_table(const char *signature);

/* The enabled CPUs of the MADT. */
unsigned cpu_count(void);

/* The I/O APIC pin of an ISA IRQ, and its APIC_ACTIVE_LOW and APIC_LEVEL_TRIGGERED bits. */
unsigned firmware_irq_pin(unsigned irq, uint32_t *flags);

uint32_t pm_timer_read(void);

/* Enables the power button's event, and returns the IRQ that it raises. */
unsigned power_button_enable(void);

/* Whether the button was pressed. Clears the event. */
bool power_button_take(void);

NORETURN void power_off(void);
NORETURN void power_reset(void);
