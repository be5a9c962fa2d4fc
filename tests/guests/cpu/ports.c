/* Ports: no real device shows through the I/O bitmap, and IN and OUT keep their manners. */
#include "tests/guests/cpu/topics.h"

#define PORT_PIC_MASK (PIC_MASTER + PIC_DATA)
#define PORT_NOBODY   0x1234
#define RFLAGS_IOPL_3 (BIT(12) | BIT(13))
#define OTHER_BITS    0x1122334455667788ULL

static volatile uint8_t read_by_user;

/* The emulated machines have these devices, and answer something other than all ones. */
static void check_real_devices(void)
{
    static const struct {
        uint16_t port;
        const char *name;
    } ports[] = {
        {0x2ed, "COM4"},          {0x3c4, "the VGA"},         {0x1f7, "the IDE controller"},
        {0x511, "QEMU's fw_cfg"}, {0x0e9, "Bochs's console"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(ports); i++)
        check_equal(inb(ports[i].port), 0xff, "ports: %s is out of reach", ports[i].name);
}

static void check_widths(void)
{
    uint64_t value = OTHER_BITS;

    __asm__ volatile("in %%dx, %%al" : "+a"(value) : "d"(PORT_NOBODY));
    check_equal(value, OTHER_BITS | 0xff, "ports: a byte read keeps the rest of RAX");
    __asm__ volatile("in %%dx, %%ax" : "+a"(value) : "d"(PORT_NOBODY));
    check_equal(value, OTHER_BITS | 0xffff, "ports: a word read keeps the rest of RAX");
    __asm__ volatile("in %%dx, %%eax" : "+a"(value) : "d"(PORT_NOBODY));
    check_equal(value, UINT32_MAX, "ports: a doubleword read clears the rest of RAX");
    outb(PORT_NOBODY, 0);
    check_equal(inb(PORT_NOBODY), 0xff, "ports: a write to nothing is dropped");
}

static void read_pic(void)
{
    read_by_user = inb(PORT_PIC_MASK);
}

static void check_ring_3(void)
{
    uint64_t flags = read_rflags();

    check_equal(user_call(read_pic), VECTOR_GP, "ports: ring 3 has none");
    outb(PORT_PIC_MASK, 0xfb);
    write_rflags(flags | RFLAGS_IOPL_3);
    check(user_call(read_pic) == NO_FAULT && read_by_user == 0xfb, "ports: IOPL 3 opens them");
    write_rflags(flags);
    outb(PORT_PIC_MASK, 0xff);
}

void ports_check(void)
{
    check_real_devices();
    check_widths();
    check_ring_3();
}
