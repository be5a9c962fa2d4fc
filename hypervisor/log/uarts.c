/* Which real UARTs carry the console and the verdicts. */
#include "hypervisor/log/uarts.h"

#include "drivers/serial_open.h"
#include "drivers/spcr.h"
#include "ephor/verdict.h"
#include "hypervisor/host/features.h"
#include "hypervisor/host/host.h"
#include "hypervisor/log/log.h"
#include "lib/x86.h"

#define COM1 0x3f8
#define COM4 0x2e8

static bool has_page_tables;
static const char *console_lead; /* the words before a problem; NULL if nothing names a UART */
static const char *console_problem;
static bool verdicts_refused;

static volatile void *map(uint64_t hpa, uint64_t size)
{
    if (!has_page_tables || hpa < MIB || hpa > BIT(features_address_bits()) - size ||
        host_owns((struct range){hpa, hpa + size}))
        return NULL;
    return host_map(hpa, size, HOST_DEVICE);
}

static const char *open_by_option(struct serial *console, const char *text)
{
    console_lead = "serial=";
    if (!serial_parse(console, text))
        return "takes " SERIAL_SYNTAX;
    console_lead = "serial= is of no use, since";
    if (console->address || console->on_pci)
        return serial_open(console, map);
    serial_start(console);
    return NULL;
}

static const char *open_by_table(struct serial *console, struct serial named)
{
    const char *problem;

    console_lead = "the UART of ACPI's SPCR is of no use, since";
    *console = named;
    problem = serial_open(console, map);
    if (!problem || !named.address || !is_aligned(named.address, sizeof(uint32_t)))
        return problem;
    /* On some AMD boards the SPCR describes 8-bit registers, although they are 32 bits wide. */
    *console = named;
    console->width = console->stride = sizeof(uint32_t);
    return serial_open(console, map);
}

static void start_console(struct serial *console)
{
    const char *text = parse_option(multiboot_command_line(), "serial");
    struct serial named;

    if (text)
        console_problem = open_by_option(console, text);
    else if (has_page_tables &&
             spcr_read(&named, acpi_find(host_map_table, multiboot_acpi_root(), "SPCR")))
        console_problem = open_by_table(console, named);
    if (console_lead && !console_problem)
        return;
    *console = serial_at_port(COM1);
    serial_start(console);
}

static void start_verdicts(struct serial *verdicts, const struct serial *console)
{
    const char *text = parse_option(multiboot_command_line(), "verdict");
    bool has_sign = inb(EPHOR_VERDICT_SIGN_PORT) == EPHOR_VERDICT_SIGN_PORT;
    struct serial named;

    *verdicts = serial_at_port(has_sign ? COM4 : 0);
    if (text && serial_parse(&named, text) && !named.address && !named.on_pci)
        *verdicts = named;
    else
        verdicts_refused = text;
    if (console->port && (uint16_t)(verdicts->port - console->port) < UART_PORTS) {
        verdicts->port = 0;
        verdicts_refused = text;
    }
    if (serial_start(verdicts))
        serial_send_waiting(verdicts, EPHOR_VERDICT_BOOTING);
}

void uarts_start(struct serial *console, struct serial *verdicts, bool can_map)
{
    has_page_tables = can_map;
    start_console(console);
    start_verdicts(verdicts, console);
}

void uarts_complain(void)
{
    if (console_problem)
        log_line("%s %s: using com1", console_lead, console_problem);
    if (verdicts_refused)
        log_line("verdict= takes off, com1 to com4 or a port, but not the console's: ignored");
}
