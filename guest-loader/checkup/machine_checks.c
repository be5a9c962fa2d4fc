/* The check-up's rows about the firmware, the CPUs, the memory and the console. */
#include "drivers/platform.h"
#include "guest-loader/checkup/checks.h"
#include "guest-loader/checkup/notes.h"
#include "guest-loader/checkup/page.h"
#include "guest-loader/console/terminal.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/usb/usb.h"
#include "lib/format.h"
#include "lib/units.h"
#include "lib/x86.h"

#define LEAF_POWER_MANAGEMENT 0x80000007U
#define INVARIANT_TSC         (1U << 8) /* in its EDX */

#define PART_SIZE 40

/* The length of a name in an ACPI table, without its padding. */
static int name_length(const char *name, size_t size)
{
    while (size > 0 && (name[size - 1] == ' ' || name[size - 1] == '\0'))
        size--;
    return (int)size;
}

static void check_firmware(void)
{
    const struct acpi_header *fadt = platform_acpi_table("FACP");
    const char *problem = machine_button_problem();
    struct note boot = notes_take("firmware: ");
    const char *kind = notes_after(&boot, "firmware: ");

    if (!fadt) {
        page_report(PAGE_FAIL, "firmware", "%s; ACPI has no FADT, so Ephor cannot power off", kind);
        return;
    }
    page_report(problem ? PAGE_WARN : PAGE_OK, "firmware", "%s; ACPI %.*s %.*s %x%s%s", kind,
                name_length(fadt->oem_id, sizeof(fadt->oem_id)), fadt->oem_id,
                name_length(fadt->oem_table_id, sizeof(fadt->oem_table_id)), fadt->oem_table_id,
                fadt->oem_revision, problem ? "; no power button, since " : "",
                problem ? problem : "");
}

static void check_cpu(void)
{
    bool is_steady = cpuid(LEAF_POWER_MANAGEMENT, 0).edx & INVARIANT_TSC;
    struct note cpu = notes_take("CPU: ");

    page_report(is_steady ? PAGE_OK : PAGE_WARN, "CPU", "%s%s", notes_after(&cpu, "CPU: "),
                is_steady ? "" : "; it promises no constant TSC rate");
}

static void check_cores(void)
{
    struct note left_out = notes_take("the CPU with APIC ID");
    struct note alone = notes_take(": using one");

    notes_take("CPUs: ");
    if (left_out.count)
        page_report(PAGE_FAIL, "cores", "%u of %u CPUs started; %s", machine->cpu_count,
                    machine->cpu_count + left_out.count, left_out.text);
    else if (alone.count)
        page_report(PAGE_FAIL, "cores", "%s", alone.text);
    else
        page_report(PAGE_OK, "cores", "every CPU that ACPI lists has started: %u",
                    machine->cpu_count);
}

static void describe_back_end(void)
{
    struct note paging = notes_take(machine_is_amd() ? "NPT with " : "EPT with ");

    notes_take("Ephor " EPHOR_VERSION " on ");
    page_report(PAGE_INFO, "back end", "%s: %s", machine->back_end, paging.text);
}

/* No guest can be created before this choice, which is otherwise made by ephor.conf. */
static void check_mitigations(void)
{
    struct note chosen;
    struct note lack;

    page_announce("defences", "turning the mitigations on");
    EXPECT(control_set_mitigations(true));
    chosen = notes_take("mitigations: ");
    lack = notes_take("update its microcode");
    page_report(lack.count ? PAGE_WARN : PAGE_OK, "defences", "%s%s%s",
                notes_after(&chosen, "mitigations: "), lack.count ? "; " : "", lack.text);
}

static void describe_memory(void)
{
    struct ephor_machine_status status = hypercall_machine_status();

    page_report(PAGE_INFO, "memory", "%s, of which %s is free; %u-bit addresses",
                units_size(status.total_memory).text, units_size(status.free_memory).text,
                machine->address_bits);
}

void check_machine(void)
{
    check_firmware();
    check_cpu();
    check_cores();
    describe_back_end();
    check_mitigations();
    describe_memory();
}

static void describe_screen(char text[PART_SIZE])
{
    const struct ephor_screen *screen = &machine->screen;

    if (screen->kind == EPHOR_SCREEN_NONE)
        format(text, PART_SIZE, "no screen");
    else
        format(text, PART_SIZE, "%s %ux%u", screen->kind == EPHOR_SCREEN_TEXT ? "text" : "pixels",
               screen->width, screen->height);
}

static void describe_uart(char text[PART_SIZE])
{
    const struct ephor_uart_place *uart = &machine->console;

    if (machine->flags & EPHOR_BOOT_NO_SERIAL)
        format(text, PART_SIZE, "no UART");
    else
        format(text, PART_SIZE, "UART 0x%lx%s", uart->port ? uart->port : uart->address,
               machine->flags & EPHOR_BOOT_POLL_CONSOLE ? " (polled)" : "");
}

/* Only a person can show that keys arrive, by typing at the prompt that follows the page. */
void check_console(void)
{
    unsigned usb_keyboards = usb_count().keyboards;
    bool has_input =
        usb_keyboards || terminal_has_keyboard() || !(machine->flags & EPHOR_BOOT_NO_SERIAL);
    char screen[PART_SIZE];
    char uart[PART_SIZE];

    describe_screen(screen);
    describe_uart(uart);
    page_report(has_input ? PAGE_OK : PAGE_FAIL, "console", "%s, %s, %sPS/2, USB keyboards: %u%s",
                screen, uart, terminal_has_keyboard() ? "" : "no ", usb_keyboards,
                has_input ? "" : "; there is nothing to type on");
}
