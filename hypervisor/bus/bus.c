/* Which device answers a port or an address. What none here claims goes to the device model. */
#include "hypervisor/bus/bus.h"

#include "ephor/pc.h"
#include "hypervisor/assign/devices.h"
#include "hypervisor/model/model.h"
#include "hypervisor/partition/partition.h"
#include "hypervisor/pc/wiring.h"
#include "lib/bounds.h"
#include "lib/pci_access.h"

#define OPEN_BUS       0xff
#define POST_CODE_PORT 0x80

enum port_device {
    PORT_MODEL,
    PORT_PIC,
    PORT_PIT,
    PORT_UART,
    PORT_DELAY, /* kernels write to port 0x80 only to pass time */
};

static enum port_device device_at(uint16_t port)
{
    static const uint8_t devices[] = {
        [PIC_MASTER... PIC_MASTER + PIC_DATA] = PORT_PIC,
        [PIC_SLAVE... PIC_SLAVE + PIC_DATA] = PORT_PIC,
        [PIC_ELCR... PIC_ELCR + 1] = PORT_PIC,
        [PIT_COUNTER_PORT... PIT_CONTROL_PORT] = PORT_PIT,
        [PIT_NMI_SC_PORT] = PORT_PIT,
        [POST_CODE_PORT] = PORT_DELAY,
        [EPHOR_PC_UART... EPHOR_PC_UART + UART_PORTS - 1] = PORT_UART,
    };

    return port < sizeof(devices) ? devices[bounds_mask(port, sizeof(devices))] : PORT_MODEL;
}

static uint8_t read_byte(struct partition *partition, uint16_t port)
{
    uint8_t value;

    switch (device_at(port)) {
    case PORT_PIC:
        /* The request register and a poll must show a tick that is due, even a masked one. */
        pc_pit_catch_up(partition, rdtsc());
        value = pic_read(&partition->pc.pic, port);
        irq_pic_changed(partition);
        return value;
    case PORT_PIT:
        return pc_pit_read(partition, port);
    case PORT_UART:
        return pc_serial_read(partition, port - EPHOR_PC_UART);
    default:
        return OPEN_BUS;
    }
}

static void write_byte(struct partition *partition, uint16_t port, uint8_t value)
{
    switch (device_at(port)) {
    case PORT_PIC:
        pc_pit_catch_up(partition, rdtsc());
        pic_write(&partition->pc.pic, port, value);
        irq_pic_changed(partition);
        pc_pit_plan(partition);
        break;
    case PORT_PIT:
        pc_pit_write(partition, port, value);
        break;
    case PORT_UART:
        pc_serial_write(partition, port - EPHOR_PC_UART, value);
        break;
    default:
        break;
    }
}

/* These devices are 8 bits wide, so a wider access reaches one port after the other. */
static NOINLINE uint32_t read_bytes(struct partition *partition, uint16_t port, unsigned size)
{
    uint32_t value = 0;

    spin_lock(&partition->pc.lock);
    for (unsigned i = 0; i < size; i++)
        value |= (uint32_t)read_byte(partition, (uint16_t)(port + i)) << 8 * i;
    spin_unlock(&partition->pc.lock);
    return value;
}

uint32_t pc_port_read(struct vcpu *vcpu, uint16_t port, unsigned size)
{
    if (device_at(port) == PORT_MODEL)
        return (uint32_t)model_forward(vcpu, EPHOR_SPACE_PORT, port, size, false, UINT64_MAX);
    return read_bytes(vcpu->partition, port, size);
}

NOINLINE void pc_port_write(struct vcpu *vcpu, uint16_t port, unsigned size, uint32_t value)
{
    struct partition *partition = vcpu->partition;

    /* Half of all accesses to PCI's ports only name the register for the next. */
    if (port == PCI_ADDRESS_PORT && size == sizeof(value) && atomic_get(&vcpu->model)) {
        atomic_set(&partition->model.exchange_area->pci_address, value);
        return;
    }
    if (device_at(port) == PORT_MODEL) {
        model_forward(vcpu, EPHOR_SPACE_PORT, port, size, true, value);
        return;
    }
    intx_resample(partition);
    spin_lock(&partition->pc.lock);
    for (unsigned i = 0; i < size; i++)
        write_byte(partition, (uint16_t)(port + i), (uint8_t)(value >> 8 * i));
    spin_unlock(&partition->pc.lock);
}

static bool is_lapic(const struct vcpu *vcpu, uint64_t gpa)
{
    return gpa / PAGE_SIZE == vcpu->lapic.state.base / PAGE_SIZE && lapic_is_xapic(&vcpu->lapic);
}

static bool is_ioapic(uint64_t gpa)
{
    return gpa - EPHOR_PC_IOAPIC < PAGE_SIZE;
}

/* Both APICs have a 32-bit register every 16 bytes. A narrower read gets its part of one. */
uint64_t pc_mmio_read(struct vcpu *vcpu, uint64_t gpa, unsigned size)
{
    struct pc *pc = &vcpu->partition->pc;
    unsigned offset = (unsigned)align_down(gpa % PAGE_SIZE, APIC_STRIDE);
    unsigned skipped = gpa % APIC_STRIDE;
    uint64_t value = 0;

    if (is_lapic(vcpu, gpa)) {
        pc_apic_read(vcpu, offset / APIC_STRIDE, &value);
    } else if (is_ioapic(gpa)) {
        spin_lock(&pc->lock);
        value = ioapic_read(&pc->ioapic, offset);
        spin_unlock(&pc->lock);
    } else {
        return model_forward(vcpu, EPHOR_SPACE_MEMORY, gpa, size, false, UINT64_MAX);
    }
    return skipped < 4 ? (uint32_t)value >> 8 * skipped & byte_mask(size) : 0;
}

static NOINLINE void write_ioapic(struct partition *partition, unsigned offset, uint32_t value)
{
    intx_resample(partition);
    spin_lock(&partition->pc.lock);
    pc_pit_catch_up(partition, rdtsc());
    irq_send_pins(partition, ioapic_write(&partition->pc.ioapic, offset, value));
    pc_pit_plan(partition);
    spin_unlock(&partition->pc.lock);
}

void pc_mmio_write(struct vcpu *vcpu, uint64_t gpa, unsigned size, uint64_t value)
{
    unsigned offset = gpa % PAGE_SIZE;

    if (is_lapic(vcpu, gpa)) {
        if (size >= 4 && is_aligned(offset, APIC_STRIDE))
            pc_apic_write(vcpu, offset / APIC_STRIDE, (uint32_t)value);
    } else if (is_ioapic(gpa)) {
        write_ioapic(vcpu->partition, offset, (uint32_t)value);
    } else {
        model_forward(vcpu, EPHOR_SPACE_MEMORY, gpa, size, true, value);
    }
}

COLD int64_t pc_access_own(struct vcpu *vcpu, struct ephor_request request)
{
    uint16_t port = (uint16_t)request.address;
    bool is_port = request.space == EPHOR_SPACE_PORT;

    if (request.size < 1 || request.size > (is_port ? sizeof(uint32_t) : sizeof(uint64_t)))
        return EPHOR_E_INVALID;
    if (is_port ? device_at(port) == PORT_MODEL
                : !is_lapic(vcpu, request.address) && !is_ioapic(request.address))
        return EPHOR_E_NOT_FOUND;
    if (!request.write)
        return is_port ? pc_port_read(vcpu, port, request.size)
                       : (int64_t)pc_mmio_read(vcpu, request.address, request.size);
    if (is_port)
        pc_port_write(vcpu, port, request.size, (uint32_t)request.value);
    else
        pc_mmio_write(vcpu, request.address, request.size, request.value);
    return 0;
}
