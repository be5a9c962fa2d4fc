/* `pci`: the machine's PCI functions. */
#include "guest-loader/assign/assign.h"
#include "guest-loader/assign/domains.h"
#include "guest-loader/console/terminal.h"
#include "guest-loader/shell/commands.h"
#include "guest-loader/shell/json.h"
#include "lib/format.h"

static const char *class_name(uint32_t class_code)
{
    static const char *const names[] = {
        [0x01] = "storage", [0x02] = "network",    [0x03] = "display",  [0x04] = "multimedia",
        [0x05] = "memory",  [0x06] = "bridge",     [0x07] = "serial",   [0x08] = "system",
        [0x09] = "input",   [0x0c] = "serial bus", [0x0d] = "wireless",
    };
    uint32_t base = class_code >> 16;

    return base < ARRAY_SIZE(names) && names[base] ? names[base] : "other";
}

/* NULL if no IOMMU isolates it. */
static const struct real_function *isolated(const struct host_pci *pci)
{
    const struct real_function *real =
        domains_obstacle() || pci->segment ? NULL : inventory_find(pci->requester);

    return real && real->covered ? real : NULL;
}

static void write_function(struct json *json, const struct host_pci *pci)
{
    const struct real_function *real = isolated(pci);

    json_open(json, NULL, '{');
    json_string(json, "address", pci->name);
    json_number(json, "vendor", pci->vendor);
    json_number(json, "device", pci->device);
    json_number(json, "class", pci->class_code);
    if (real)
        json_number(json, "group", real->group);
    else
        json_string(json, "group", NULL);
    json_string(json, "owner", assign_owner_name(pci));
    json_close(json, '}');
}

static void write_all(void)
{
    struct json json = {.write = terminal_write};

    json_open(&json, NULL, '{');
    json_string(&json, "iommu", domains_kind());
    json_open(&json, "functions", '[');
    for (const struct host_pci *pci = host_pci_list(); pci; pci = pci->next)
        write_function(&json, pci);
    json_close(&json, ']');
    json_close(&json, '}');
}

static void print_function(const struct host_pci *pci)
{
    const struct real_function *real = isolated(pci);
    const char *owner = assign_owner_name(pci);
    char group[12] = "-";

    if (real)
        format(group, sizeof(group), "%u", real->group);
    terminal_print("%-7s  %04x:%04x  %06x %-10s  %5s  %s\n", pci->name, pci->vendor, pci->device,
                   pci->class_code, class_name(pci->class_code), group, owner ? owner : "-");
}

void command_pci(const struct call *call)
{
    if (call->option) {
        write_all();
        return;
    }
    terminal_print("ADDRESS  ID         CLASS              GROUP  OWNER\n");
    for (const struct host_pci *pci = host_pci_list(); pci; pci = pci->next)
        print_function(pci);
    if (domains_obstacle())
        terminal_print("None can be assigned, since %s.\n", domains_obstacle());
}
