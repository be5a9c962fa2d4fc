/* `pci`: the machine's PCI functions. */
#include "lib/format.h"
#include "sandbox/status/view.h"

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

static void write_function(struct json *json, const struct status_function *pci)
{
    json_open(json, NULL, '{');
    json_string(json, "address", pci->name);
    json_number(json, "vendor", pci->vendor);
    json_number(json, "device", pci->device);
    json_number(json, "class", pci->class_code);
    if (pci->has_group)
        json_number(json, "group", pci->group);
    else
        json_string(json, "group", NULL);
    json_string(json, "owner", pci->owner);
    json_close(json, '}');
}

static void print_function(const struct status_function *pci)
{
    char group[12] = "-";

    if (pci->has_group)
        format(group, sizeof(group), "%u", pci->group);
    view_print("%-7s  %04x:%04x  %06x %-10s  %5s  %s\n", pci->name, pci->vendor, pci->device,
               pci->class_code, class_name(pci->class_code), group, pci->owner ? pci->owner : "-");
}

void view_pci(struct json *json, const struct status_exchange *facts, enum status_request request)
{
    if (request == STATUS_BEGIN && json) {
        json_open(json, NULL, '{');
        json_string(json, "iommu", facts->iommu);
        json_open(json, "functions", '[');
    } else if (request == STATUS_BEGIN) {
        view_print("ADDRESS  ID         CLASS              GROUP  OWNER\n");
    } else if (request == STATUS_FUNCTION && json) {
        write_function(json, &facts->function);
    } else if (request == STATUS_FUNCTION) {
        print_function(&facts->function);
    } else if (!json && facts->problem) {
        view_print("None can be assigned, since %s.\n", facts->problem);
    }
}
