/* The check-up's rows about the firmware, the CPUs, the memory and the console. */
#include "lib/format.h"
#include "lib/units.h"
#include "sandbox/checkup/checks.h"
#include "sandbox/checkup/notes.h"
#include "sandbox/checkup/page.h"

#define PART_SIZE 40

/* The length of a name in an ACPI table, without its padding. */
static int name_length(const char *name, size_t size)
{
    while (size > 0 && (name[size - 1] == ' ' || name[size - 1] == '\0'))
        size--;
    return (int)size;
}

static void check_firmware(const struct checkup_exchange *facts)
{
    const struct acpi_header *fadt = &facts->machine.fadt;
    const char *problem = facts->problem;
    struct note boot = notes_take("firmware: ");
    const char *kind = notes_after(&boot, "firmware: ");

    if (!fadt->length) {
        page_report(PAGE_FAIL, "firmware", "%s; ACPI has no FADT, so Ephor cannot power off", kind);
        return;
    }
    page_report(*problem ? PAGE_WARN : PAGE_OK, "firmware", "%s; ACPI %.*s %.*s %x%s%s", kind,
                name_length(fadt->oem_id, sizeof(fadt->oem_id)), fadt->oem_id,
                name_length(fadt->oem_table_id, sizeof(fadt->oem_table_id)), fadt->oem_table_id,
                fadt->oem_revision, *problem ? "; no power button, since " : "", problem);
}

static void check_cpu(const struct checkup_exchange *facts)
{
    bool is_steady = facts->machine.has_steady_tsc;
    struct note cpu = notes_take("CPU: ");

    page_report(is_steady ? PAGE_OK : PAGE_WARN, "CPU", "%s%s", notes_after(&cpu, "CPU: "),
                is_steady ? "" : "; it promises no constant TSC rate");
}

static void check_cores(const struct checkup_exchange *facts)
{
    struct note left_out = notes_take("the CPU with APIC ID");
    struct note alone = notes_take(": using one");

    notes_take("CPUs: ");
    if (left_out.count)
        page_report(PAGE_FAIL, "cores", "%u of %u CPUs started; %s", facts->machine.info.cpu_count,
                    facts->machine.info.cpu_count + left_out.count, left_out.text);
    else if (alone.count)
        page_report(PAGE_FAIL, "cores", "%s", alone.text);
    else
        page_report(PAGE_OK, "cores", "every CPU that ACPI lists has started: %u",
                    facts->machine.info.cpu_count);
}

static void describe_back_end(const struct checkup_exchange *facts)
{
    struct note paging = notes_take(facts->machine.is_amd ? "NPT with " : "EPT with ");

    notes_take("Ephor " EPHOR_VERSION " on ");
    page_report(PAGE_INFO, "back end", "%s: %s", facts->machine.info.back_end, paging.text);
}

static void check_mitigations(void)
{
    struct note chosen = notes_take("mitigations: ");
    struct note lack = notes_take("update its microcode");

    page_report(lack.count ? PAGE_WARN : PAGE_OK, "defences", "%s%s%s",
                notes_after(&chosen, "mitigations: "), lack.count ? "; " : "", lack.text);
}

void check_memory(const struct checkup_exchange *facts)
{
    check_mitigations();
    page_report(PAGE_INFO, "memory", "%s, of which %s is free; %u-bit addresses",
                units_size(facts->memory.total).text, units_size(facts->memory.free).text,
                facts->machine.info.address_bits);
}

void check_machine(const struct checkup_exchange *facts)
{
    check_firmware(facts);
    check_cpu(facts);
    check_cores(facts);
    describe_back_end(facts);
}

static void describe_screen(const struct checkup_exchange *facts, char text[PART_SIZE])
{
    const struct ephor_screen *screen = &facts->machine.info.screen;

    if (screen->kind == EPHOR_SCREEN_NONE)
        format(text, PART_SIZE, "no screen");
    else
        format(text, PART_SIZE, "%s %ux%u", screen->kind == EPHOR_SCREEN_TEXT ? "text" : "pixels",
               screen->width, screen->height);
}

static void describe_uart(const struct checkup_exchange *facts, char text[PART_SIZE])
{
    const struct ephor_uart_place *uart = &facts->machine.info.console;

    if (facts->machine.info.flags & EPHOR_BOOT_NO_SERIAL)
        format(text, PART_SIZE, "no UART");
    else
        format(text, PART_SIZE, "UART 0x%lx%s", uart->port ? uart->port : uart->address,
               facts->machine.info.flags & EPHOR_BOOT_POLL_CONSOLE ? " (polled)" : "");
}

/* Only a person can show that keys arrive, by typing at the prompt that follows the page. */
void check_console(const struct checkup_exchange *facts)
{
    unsigned usb_keyboards = facts->usb.keyboards;
    bool has_input = usb_keyboards || facts->machine.has_ps2 ||
                     !(facts->machine.info.flags & EPHOR_BOOT_NO_SERIAL);
    char screen[PART_SIZE];
    char uart[PART_SIZE];

    describe_screen(facts, screen);
    describe_uart(facts, uart);
    page_report(has_input ? PAGE_OK : PAGE_FAIL, "console", "%s, %s, %sPS/2, USB keyboards: %u%s",
                screen, uart, facts->machine.has_ps2 ? "" : "no ", usb_keyboards,
                has_input ? "" : "; there is nothing to type on");
}
