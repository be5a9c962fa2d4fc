/* The keys that name the real machine's hardware. */
#include "config/hardware.h"

#include "config/conflict.h"
#include "config/keys.h"
#include "config/scan.h"
#include "lib/parse.h"
#include "lib/pci_bits.h"
#include "lib/uart_bits.h"

/* As lspci writes it: BUS:DEVICE.FUNCTION, with or without a SEGMENT: in front. */
static bool read_pci_address(const char *text, uint32_t *segment, struct config_pci *pci)
{
    const char *after_segment = text;
    uint32_t function;
    uint32_t device;
    uint32_t bus;

    if (scan_take_hex(&after_segment, 4, segment) && after_segment == text + 4 &&
        parse_word(&after_segment, ":"))
        text = after_segment;
    else
        *segment = 0;
    if (!scan_take_hex(&text, 2, &bus) || !parse_word(&text, ":") ||
        !scan_take_hex(&text, 2, &device) || !parse_word(&text, ".") ||
        !scan_take_hex(&text, 1, &function))
        return false;
    pci->bus = (uint8_t)bus;
    pci->device = (uint8_t)device;
    pci->function = (uint8_t)function;
    return !*text && device < PCI_SLOTS && function < PCI_FUNCTIONS;
}

static bool check_segment(uint32_t segment, struct config_error *error)
{
    return segment == 0 ||
           text_fail(error, "only PCI segment 0000 is supported, not %04x", segment);
}

bool hardware_set_uplink(struct config *config, const struct setting *setting)
{
    struct config_uplink uplink = {0};
    const char *text = setting->value;
    bool has_name = value_take_name(&text, uplink.name);
    uint32_t segment = 0;

    uplink.names_card = *text;
    if (!has_name || (uplink.names_card && !read_pci_address(text, &segment, &uplink.card)))
        return value_refuse(setting, "a switch and perhaps its card, such as lan or lan 00:03.0");
    if (!check_segment(segment, setting->error))
        return false;
    config->uplink = uplink;
    return true;
}

bool hardware_add_pci(struct config_partition *partition, const struct setting *setting)
{
    struct config_pci pci = {.line = partition->key_lines[CONFIG_KEY_PCI]};
    uint32_t segment;

    if (!read_pci_address(setting->value, &segment, &pci))
        return value_refuse(setting, "a PCI function's address, such as 00:03.0");
    if (!check_segment(segment, setting->error))
        return false;
    if (partition->pci_count == CONFIG_MAX_PCI)
        return text_fail(setting->error, "a partition can have at most %u PCI functions",
                         CONFIG_MAX_PCI);
    if (!conflict_check_pci(&pci, partition, setting->error))
        return false;
    partition->pci[partition->pci_count++] = pci;
    return true;
}

/* Requires the 0x, since a port written as 378 could be decimal or hexadecimal. */
static bool take_port(const char **text, uint16_t *port)
{
    uint32_t number;

    if (!text_take_word(text, "0x") || !scan_take_hex(text, 4, &number))
        return false;
    *port = (uint16_t)number;
    *text = scan_skip_blanks(*text);
    return true;
}

static bool read_ports(const char *text, struct config_ports *ports)
{
    if (!take_port(&text, &ports->first))
        return false;
    ports->last = ports->first;
    if (parse_word(&text, "-")) {
        text = scan_skip_blanks(text);
        if (!take_port(&text, &ports->last))
            return false;
    }
    return !*text && ports->first <= ports->last;
}

bool hardware_add_ports(struct config_partition *partition, const struct setting *setting)
{
    struct config_ports ports = {.line = partition->key_lines[CONFIG_KEY_PORTS]};

    if (!read_ports(setting->value, &ports))
        return value_refuse(setting, "a port or a rising range, such as 0x2f8-0x2ff");
    if (partition->ports_count == CONFIG_MAX_PORTS)
        return text_fail(setting->error, "a partition can have at most %u ranges of ports",
                         CONFIG_MAX_PORTS);
    if (!conflict_check_ports(&ports, partition, setting->error))
        return false;
    partition->ports[partition->ports_count++] = ports;
    return true;
}

bool hardware_add_irq(struct config_partition *partition, const struct setting *setting)
{
    struct config_irq irq = {.line = partition->key_lines[CONFIG_KEY_IRQ]};

    if (!value_count(setting, CONFIG_LAST_IRQ, &irq.number) ||
        !config_check_irq(irq.number, setting->error))
        return false;
    if (partition->irq_count == CONFIG_MAX_IRQS)
        return text_fail(setting->error, "a partition can have at most %u IRQs", CONFIG_MAX_IRQS);
    if (!conflict_check_irq(&irq, partition, setting->error))
        return false;
    partition->irqs[partition->irq_count++] = irq;
    return true;
}

bool hardware_set_gdb(struct config *config, const struct setting *setting)
{
    static const struct {
        const char *name;
        uint16_t port;
    } lines[] = {
        {"console", 0}, {"com1", 0x3f8}, {"com2", 0x2f8}, {"com3", 0x3e8}, {"com4", 0x2e8},
    };
    const char *text = setting->value;
    uint16_t port;

    for (size_t i = 0; i < ARRAY_SIZE(lines); i++) {
        if (config_same_word(text, lines[i].name)) {
            config->gdb_port = lines[i].port;
            return true;
        }
    }
    if (!take_port(&text, &port) || *text || port == 0 || port % UART_PORTS != 0)
        return value_refuse(setting, "console, com1 to com4, or a UART's port such as 0x2f8");
    config->gdb_port = port;
    return true;
}
