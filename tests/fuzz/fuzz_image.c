/*
 * The hypervisor's devices in their external form. They survive any image, and a twin that is made
 * from an image of them answers every access as they do.
 */
#include <string.h>

#include "hypervisor/devices/lapic.h"
#include "hypervisor/devices/pc.h"
#include "tests/fuzz/fuzz.h"

#define MOST_EDITS 32
#define TIME_BITS  24

struct machine {
    struct pc pc;
    struct lapic lapic;
};

struct access {
    unsigned device;
    unsigned place;
    bool write;
    uint32_t value;
};

static struct machine original;
static struct machine twin;
static uint64_t now;

static void reset(struct machine *machine)
{
    pc_reset(&machine->pc);
    lapic_reset(&machine->lapic, 0);
}

static void copy(struct machine *to, struct machine *from, bool spoilt)
{
    struct ephor_pc_image pc = {0};
    struct ephor_apic apic;

    pc_image_save(&from->pc, &pc);
    lapic_save(&from->lapic, &apic);
    if (spoilt) {
        fuzz_spoil(&pc, offsetof(struct ephor_pc_image, paravirt), MOST_EDITS);
        fuzz_spoil(&apic, sizeof(apic), MOST_EDITS);
    }
    reset(to);
    pc_image_load(&to->pc, &pc);
    REQUIRE(lapic_load(&to->lapic, &apic) || spoilt);
}

static uint64_t access_pic(struct pic *pic, struct access access)
{
    static const uint16_t ports[] = {PIC_MASTER, PIC_SLAVE, PIC_ELCR};
    uint16_t port = (uint16_t)(ports[access.place / 2 % ARRAY_SIZE(ports)] + access.place % 2);

    if (access.write)
        pic_write(pic, port, (uint8_t)access.value);
    pic_set_line(pic, access.value >> 8 & 0xf, access.value >> 12 & 1);
    return pic_read(pic, port) | (pic_output(pic) ? pic_acknowledge(pic) << 8 : 0);
}

static uint64_t access_pit(struct pit *pit, struct access access)
{
    uint16_t port = access.place % 5 == 4 ? PIT_NMI_SC_PORT : PIT_COUNTER_PORT + access.place % 5;

    if (access.write)
        pit_write(pit, port, (uint8_t)access.value, now);
    return pit_read(pit, port, now) ^ pit_next_edge(pit, now) << 8;
}

static uint64_t access_ioapic(struct ephor_ioapic *ioapic, struct access access)
{
    unsigned offset = access.place % 2 ? IOAPIC_IOWIN : IOAPIC_IOREGSEL;
    uint32_t pins = access.write ? ioapic_write(ioapic, offset, access.value)
                                 : ioapic_set_line(ioapic, access.value % 32, access.place & 2);

    return ioapic_read(ioapic, offset) | (uint64_t)pins << 32;
}

static uint64_t access_uart(struct uart *uart, struct access access)
{
    uint8_t sent;

    if (access.write)
        uart_write(uart, access.place % UART_PORTS, (uint8_t)access.value);
    uart_take_output(uart, &sent, 1);
    return uart_read(uart, access.place % UART_PORTS) | uart_interrupt(uart) << 8;
}

static uint64_t access_lapic(struct lapic *lapic, struct access access)
{
    unsigned reg = access.place % EPHOR_APIC_REGISTERS;
    struct apic_message message;
    uint64_t value = 0;

    if (access.write)
        lapic_write(lapic, reg, access.value, now, &message);
    else if (access.value % 2)
        lapic_accept(lapic, (uint8_t)(access.value >> 8), access.value & 2);
    else if (lapic_pending(lapic) >= 0)
        lapic_acknowledge(lapic, (uint8_t)lapic_pending(lapic));
    lapic_read(lapic, reg, now, &value);
    return value ^ (uint64_t)lapic_pending(lapic) << 48;
}

static uint64_t perform(struct machine *machine, struct access access)
{
    switch (access.device) {
    case 0:
        return access_pic(&machine->pc.pic, access);
    case 1:
        return access_pit(&machine->pc.pit, access);
    case 2:
        return access_ioapic(&machine->pc.ioapic, access);
    case 3:
        return access_uart(&machine->pc.uart, access);
    default:
        return access_lapic(&machine->lapic, access);
    }
}

void fuzz_run(void)
{
    bool spoilt = fuzz_flag();

    now = 0;
    reset(&original);
    copy(&twin, &original, spoilt);
    while (fuzz_has_more()) {
        struct access access = {fuzz_below(5), fuzz_byte(), fuzz_flag(), 0};
        uint64_t answer;

        access.value = (uint32_t)fuzz_magnitude(32);
        now += fuzz_magnitude(TIME_BITS);
        answer = perform(&original, access);
        REQUIRE(perform(&twin, access) == answer || spoilt);
        if (fuzz_below(16) == 0)
            copy(&twin, &original, spoilt);
    }
}
