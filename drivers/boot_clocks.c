/* Finds the counter by which the machine's clocks are measured at boot, and the APIC timer's rate.
 */
#include "drivers/apic.h"
#include "drivers/calibrate.h"
#include "drivers/legacy.h"
#include "lib/x86.h"

#define APIC_MEASURE_MS 5

bool counter_find(struct counter *counter, uint64_t acpi_root, acpi_map_fn *map,
                  void *(*map_device)(uint64_t address))
{
    if (counter_open_pm_timer(counter, acpi_find(map, acpi_root, "FACP")) && counter_moves(counter))
        return true;
    if (counter_open_hpet(counter, acpi_find(map, acpi_root, "HPET"), map_device) &&
        counter_moves(counter))
        return true;
    legacy_start_counter();
    *counter = (struct counter){"PIT", legacy_read_counter, UINT16_MAX, PIT_HZ};
    return counter_moves(counter);
}

static uint32_t read_apic_timer(void)
{
    return apic_read(APIC_TIMER_CURRENT);
}

uint64_t calibrate_apic_timer(uint64_t tsc_hz)
{
    struct calibrate_sample first;
    struct calibrate_sample last;

    apic_write(APIC_TIMER_INITIAL, UINT32_MAX);
    first = calibrate_take_sample(read_apic_timer);
    spin_for(tsc_hz * APIC_MEASURE_MS / 1000);
    last = calibrate_take_sample(read_apic_timer);
    apic_write(APIC_TIMER_INITIAL, 0);
    return multiply_divide(first.count - last.count, tsc_hz, last.tsc - first.tsc);
}
