/* Routes a guest's accesses to the devices. As on ISA, a wide access is one for each byte. */
#include "guest-loader/pc/pc.h"

void pc_init(struct pc *pc, uint64_t hz, uint64_t now, uint64_t wall_ns)
{
    cmos_init(&pc->cmos, hz, now, wall_ns);
    pc_power_on(pc, now);
}

void pc_power_on(struct pc *pc, uint64_t now)
{
    cmos_reset(&pc->cmos, now);
    pm_init(&pc->pm, pc->cmos.hz, now);
    pc->pci = (struct pci){0};
    pc->reset = (struct reset){0};
    pc->pvpanic = (struct pvpanic){0};
    pc->generation_address = 0;
    pc->test_device = (struct test_device){.present = pc->test_device.present};
}

static uint8_t read_port(struct pc *pc, unsigned port, uint64_t now)
{
    switch (port) {
    case CMOS_DATA_PORT:
        return cmos_read(&pc->cmos, now);
    case PM_PORT ... PM_PORT + PM_PORTS - 1:
        return pm_read(&pc->pm, port - PM_PORT, now);
    case RESET_KEYBOARD_PORT:
    case RESET_FAST_PORT:
    case RESET_CONTROL_PORT:
        return reset_read(&pc->reset, port);
    case PVPANIC_PORT:
        return PVPANIC_EVENTS;
    default:
        return UINT8_MAX;
    }
}

static bool write_port(struct pc *pc, unsigned port, uint8_t value, uint8_t vcpu, uint64_t now)
{
    switch (port) {
    case CMOS_INDEX_PORT:
        cmos_select(&pc->cmos, value);
        return false;
    case CMOS_DATA_PORT:
        cmos_write(&pc->cmos, value, now);
        return true;
    case PM_PORT ... PM_PORT + PM_PORTS - 1:
        pm_write(&pc->pm, port - PM_PORT, value, now);
        return true;
    case RESET_KEYBOARD_PORT:
    case RESET_FAST_PORT:
    case RESET_CONTROL_PORT:
        reset_write(&pc->reset, port, value);
        return true;
    case PVPANIC_PORT:
        return pvpanic_write(&pc->pvpanic, value, vcpu);
    default:
        return false;
    }
}

/* The one read that lowers an interrupt line. */
static bool acknowledges_cmos(const struct pc *pc, unsigned port)
{
    return port == CMOS_DATA_PORT && pc->cmos.index == CMOS_C;
}

static NOINLINE bool access_ports(struct pc *pc, struct ephor_request *request, uint64_t now)
{
    uint8_t *bytes = (uint8_t *)&request->value;
    bool changed = false;

    if (test_device_access(&pc->test_device, request))
        return true;
    if (fw_cfg_access(&pc->fw_cfg, request))
        return false;
    for (unsigned i = 0; i < request->size; i++) {
        unsigned port = (unsigned)request->address + i;

        if (request->write) {
            changed |= write_port(pc, port, bytes[i], request->vcpu, now);
        } else {
            bytes[i] = read_port(pc, port, now);
            changed |= acknowledges_cmos(pc, port);
        }
    }
    return changed;
}

static NOINLINE bool access_any(struct pc *pc, struct ephor_request *request, uint64_t now)
{
    if (request->space == EPHOR_SPACE_WORK) {
        pc->bus.vcpu = request->vcpu;
        pci_bus_work(&pc->bus);
    } else if (!pci_access(&pc->pci, &pc->bus, request)) {
        return request->space == EPHOR_SPACE_PORT && access_ports(pc, request, now);
    }
    return pc->bus.lines_changed;
}

bool pc_access(struct pc *pc, struct ephor_request *request, uint64_t now)
{
    /* Guests poll the clock, so that read skips the general loop. */
    if (request->space == EPHOR_SPACE_PORT && request->address == CMOS_DATA_PORT &&
        request->size == 1 && !request->write) {
        request->value = cmos_read(&pc->cmos, now);
        return acknowledges_cmos(pc, CMOS_DATA_PORT);
    }
    return access_any(pc, request, now);
}

struct pc_outputs pc_advance(struct pc *pc, uint64_t now)
{
    struct pc_outputs outputs = {.lines = pc->test_device.lines, .power = PC_ON};

    cmos_advance(&pc->cmos, now);
    pm_advance(&pc->pm, now);
    outputs.lines |= pci_bus_lines(&pc->bus);
    if (cmos_irq(&pc->cmos))
        outputs.lines |= BIT(CMOS_IRQ);
    if (pm_irq(&pc->pm))
        outputs.lines |= BIT(PM_IRQ);
    outputs.deadline = min_u64(cmos_deadline(&pc->cmos), pm_deadline(&pc->pm));
    outputs.panics = pc->pvpanic.events;
    if (pc->pm.powered_off || pc->test_device.exited)
        outputs.power = PC_OFF;
    else if (pc->reset.requested)
        outputs.power = PC_RESET;
    return outputs;
}
