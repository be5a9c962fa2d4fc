/*
 * Checks its screen, with a display or without, and leaves some text on it. Then it reports the
 * bytes of its keyboard and mouse, and obeys letters on its serial line. Other letters go onto the
 * screen.
 */
#include "lib/i8042_bits.h"
#include "lib/pic_bits.h"
#include "tests/guests/runtime/pci.h"
#include "tests/guests/runtime/runtime.h"

#define TEXT    ((volatile uint16_t *)0xb8000)
#define WINDOW  ((volatile uint8_t *)0xa0000)
#define COLUMNS 80

#define SEQUENCER 0x3c4
#define GRAPHICS  0x3ce
#define CRTC      0x3d4
#define STATUS    0x3da
#define RETRACE   0x08
#define VBE_INDEX 0x1ce
#define VBE_DATA  0x1cf

#define PS2_DATA       0x60
#define PS2_STATUS     0x64
#define PS2_FULL       0x01
#define PS2_FROM_MOUSE 0x20

#define FIRST_PLACE 0xfe000000U
#define OTHER_PLACE 0x80000000U
#define WIDTH       96
#define HEIGHT      40

static unsigned slot;

static void set(uint16_t port, uint8_t index, uint8_t value)
{
    outw(port, (uint16_t)(index | value << 8));
}

static uint8_t get(uint16_t port, uint8_t index)
{
    outb(port, index);
    return inb(port + 1);
}

static void set_vbe(uint16_t index, uint16_t value)
{
    outw(VBE_INDEX, index);
    outw(VBE_DATA, value);
}

static volatile uint32_t *at(uintptr_t address)
{
    return (volatile uint32_t *)address;
}

static void write_text(unsigned cell, uint8_t colours, const char *text)
{
    for (; *text; text++)
        TEXT[cell++] = (uint16_t)((uint8_t)*text | colours << 8);
    set(CRTC, 0x0e, (uint8_t)(cell >> 8));
    set(CRTC, 0x0f, (uint8_t)cell);
}

static unsigned cursor(void)
{
    return (unsigned)get(CRTC, 0x0e) << 8 | get(CRTC, 0x0f);
}

static void check_text(void)
{
    check_equal(cursor(), 0, "text: the cursor begins at the top");
    check_equal(TEXT[25 * COLUMNS - 1], 0x0720, "text: the screen is blank");
    check_equal(inb(0x3cc) & 1, 1, "text: it is a colour screen");
    check(WAIT_UNTIL(inb(STATUS) & RETRACE) && WAIT_UNTIL(!(inb(STATUS) & RETRACE)),
          "text: the retrace comes and goes");
    write_text(0, 0x07, "Plain text");
    write_text(2 * COLUMNS + 4, 0x1e, "\xc9\xcd yellow \x1b[2J on blue");
    write_text(24 * COLUMNS, 0x07, "last> ");
    check_equal(cursor(), 24 * COLUMNS + 6, "text: the cursor's registers keep their value");
}

/* Uses memory beyond the text and the font, and puts the registers back. */
static void check_planes(void)
{
    const unsigned offset = 0xf000;

    set(SEQUENCER, 4, 0x06);
    set(SEQUENCER, 2, 0x0f);
    set(GRAPHICS, 6, 0x05);
    set(GRAPHICS, 5, 0x02);
    set(GRAPHICS, 8, 0xf0);
    check_equal(WINDOW[offset], 0, "planes: a read loads the latches with zeros");
    WINDOW[offset] = 0x05;
    check_equal(*at(FIRST_PLACE + 4 * offset), 0x00f000f0,
                "planes: a colour goes through the bit mask");
    set(GRAPHICS, 5, 0x09);
    set(GRAPHICS, 2, 0x05);
    check_equal(WINDOW[offset], 0xf0, "planes: a read compares colours");
    WINDOW[offset + 1] = 0;
    check_equal(*at(FIRST_PLACE + 4 * (offset + 1)), 0x00f000f0,
                "planes: a write copies the latches");
    set(GRAPHICS, 8, 0xff);
    set(GRAPHICS, 5, 0x10);
    set(GRAPHICS, 6, 0x0e);
    set(SEQUENCER, 2, 0x03);
    set(SEQUENCER, 4, 0x02);
}

/* Video memory cannot lie among the grants, so its accesses exit there. */
static void check_bar(void)
{
    static const uint32_t places[] = {OTHER_PLACE, 0xfc000000, 0xf8000000, FIRST_PLACE};
    const unsigned offset = 7 * MIB;

    check_equal(pci_read(slot, PCI_BAR0, 4), FIRST_PLACE | PCI_BAR_PREFETCHABLE,
                "bar: its first place");
    *at(FIRST_PLACE + offset) = 0;
    for (unsigned i = 0; i < ARRAY_SIZE(places); i++) {
        uint32_t before = pci_read(slot, PCI_BAR0, 4) & ~0xfU;

        pci_write(slot, PCI_BAR0, 4, places[i]);
        check_equal((*at(places[i] + offset))++, i, "bar: its memory follows it to 0x%x",
                    places[i]);
        if (before != 0xf8000000)
            check_equal(*at(before + offset), UINT32_MAX, "bar: and leaves 0x%x", before);
    }
    pci_write(slot, PCI_BAR0, 4, 0);
    check_equal(TEXT[0], 0x0700 | 'P', "bar: over RAM, it leaves the screen alone");
    pci_write(slot, PCI_BAR0, 4, FIRST_PLACE);
}

static bool is_requested(unsigned irq)
{
    uint16_t pic = irq < PIC_LINES ? PIC_MASTER : PIC_SLAVE;

    outb(pic, PIC_READ_IRR);
    return inb(pic) & BIT(irq % PIC_LINES);
}

static void configure_ps2(uint8_t config)
{
    outb(I8042_COMMAND, I8042_WRITE_CONFIG);
    outb(PS2_DATA, config);
}

/* KolibriOS polls for the mouse's last answer, and then unmasks its IRQ. */
static void check_polling(uint8_t loop_command, unsigned irq)
{
    uint8_t config;

    outb(I8042_COMMAND, I8042_READ_CONFIG);
    config = inb(PS2_DATA);
    configure_ps2(config | I8042_MOUSE_IRQ);
    outb(I8042_COMMAND, loop_command);
    outb(PS2_DATA, 0);
    check(is_requested(irq), "polling: a byte requests IRQ %u", irq);
    inb(PS2_DATA);
    check(!is_requested(irq), "polling: reading it withdraws IRQ %u", irq);
    configure_ps2(config);
}

static uint32_t colour_at(unsigned x, unsigned y)
{
    return (x < WIDTH / 2 ? 0xff0000 : 0) | (y < HEIGHT / 2 ? 0xff00 : 0) | (x == y ? 0xff : 0);
}

static void draw(void)
{
    pci_write(slot, PCI_BAR0, 4, OTHER_PLACE);
    set_vbe(1, WIDTH);
    set_vbe(2, HEIGHT);
    set_vbe(3, 32);
    set_vbe(4, 0x41);
    for (unsigned i = 0; i < WIDTH * HEIGHT; i++)
        at(OTHER_PLACE)[i] = colour_at(i % WIDTH, i / WIDTH);
    print("drawn\n");
}

static void verify(void)
{
    unsigned wrong = 0;

    for (unsigned i = 0; i < WIDTH * HEIGHT; i++)
        wrong += at(OTHER_PLACE)[i] != colour_at(i % WIDTH, i / WIDTH);
    print("%u wrong pixels\n", wrong);
}

static void obey(int letter)
{
    if (letter == 'D') {
        draw();
    } else if (letter == 'V') {
        verify();
    } else if (letter == 'M') {
        outb(PS2_STATUS, 0xa8);
        outb(PS2_STATUS, 0xd4);
        outb(PS2_DATA, 0xf4);
    } else if (letter > 0) {
        write_text(cursor(), 0x07, (char[]){(char)letter, 0});
    }
}

void guest_main(void)
{
    slot = pci_find(0x1234, 0x1111, 0);
    check_equal(slot != 0, option_given("display"), "text: only a display is a PCI function");
    check_text();
    if (slot) {
        check_planes();
        check_bar();
        check_polling(I8042_LOOP_KEYBOARD, PS2_KEYBOARD_IRQ);
        check_polling(I8042_LOOP_MOUSE, PS2_MOUSE_IRQ);
    }
    check_summary();
    apic_enable(XAPIC);
    for (;; time_sleep(2000)) {
        for (uint8_t status; (status = inb(PS2_STATUS)) & PS2_FULL;)
            print("%s %02x\n", status & PS2_FROM_MOUSE ? "mouse" : "key", inb(PS2_DATA));
        obey(serial_get());
    }
}
