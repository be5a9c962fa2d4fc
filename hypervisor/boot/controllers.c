/* Starts the real interrupt controllers. */
#include "drivers/apic.h"
#include "drivers/apic_mode.h"
#include "drivers/legacy.h"
#include "hypervisor/assign/route.h"
#include "hypervisor/boot/boot.h"
#include "hypervisor/host/features.h"
#include "hypervisor/host/host.h"
#include "hypervisor/log/log.h"
#include "lib/parse.h"

/* Returns who asks for xAPIC mode, the boot option or the firmware, in words; or NULL. */
static const char *xapic_wish(void)
{
    const char *option = parse_option(multiboot_command_line(), "x2apic");

    if (option && parse_word(&option, "off"))
        return "the boot option x2apic=off";
    if (option && parse_word(&option, "on"))
        return NULL;
    if (option)
        log_line("x2apic= takes on or off: ignored");
    if (apic_mode_is_opted_out(acpi_find(host_map_table, multiboot_acpi_root(), "DMAR")))
        return "the firmware";
    return NULL;
}

static bool choose_x2apic(const struct acpi_header *madt)
{
    const char *wish = xapic_wish();
    bool is_forced;

    if (!(cpuid(1, 0).ecx & CPUID_1_ECX_X2APIC))
        return false;
    /* Firmware that has turned x2APIC mode on may also have locked it. */
    is_forced = (rdmsr(MSR_APIC_BASE) & APIC_BASE_EXTD) || apic_mode_needs_x2apic(madt);
    if (wish)
        log_line("%s asks for xAPIC mode: %s", wish,
                 is_forced ? "this machine needs x2APIC mode" : "using that");
    return !wish || is_forced;
}

void controllers_start(void)
{
    const struct acpi_header *madt = acpi_find(host_map_table, multiboot_acpi_root(), "APIC");
    bool x2apic = choose_x2apic(madt);

    legacy_silence();
    source_start(madt);
    apic_choose_mode(x2apic ? NULL : host_map(apic_address(), PAGE_SIZE, HOST_DEVICE));
    apic_start();
}
