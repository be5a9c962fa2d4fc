/* The 8259A interrupt controllers, after Intel's data sheet and, for the ELCR, the PIIX4's. */
#include "hypervisor/devices/pic.h"

#define NO_INPUT       PIC_LINES
#define SPURIOUS_INPUT 7

#define BIOS_MASTER_MASK   0xfb
#define BIOS_SLAVE_MASK    0xf7
#define BIOS_SLAVE_ELCR    0x0c /* IRQs 10 and 11, which PCI functions share */
#define BIOS_MASTER_VECTOR 0x08
#define BIOS_SLAVE_VECTOR  0x70

/* IRQs 0, 1, 2, 8 and 13 are always edge-triggered. */
#define MASTER_ELCR_WRITABLE 0xf8
#define SLAVE_ELCR_WRITABLE  0xde

#define ICW1        0x10
#define ICW1_IC4    0x01
#define ICW1_SNGL   0x02
#define ICW2_VECTOR 0xf8
#define ICW4_AEOI   0x02
#define ICW4_SFNM   0x10
#define AWAIT_ICW2  (1U << 2)
#define AWAIT_ICW3  (1U << 3)
#define AWAIT_ICW4  (1U << 4)

#define OCW2_LEVEL 0x07
#define OCW2_EOI   0x20
#define OCW2_SL    0x40
#define OCW2_R     0x80

#define OCW3      0x08
#define OCW3_RIS  0x01
#define OCW3_RR   0x02
#define OCW3_P    0x04
#define OCW3_SMM  0x20
#define OCW3_ESMM 0x40

#define POLL_INTERRUPT 0x80

static uint8_t with_bit(uint8_t bits, unsigned input, bool set)
{
    return (uint8_t)(set ? bits | BIT(input) : bits & ~BIT(input));
}

/* Of a set of inputs, the one with the highest priority, or NO_INPUT. */
static unsigned chip_highest(const struct ephor_pic *chip, unsigned inputs)
{
    if (!inputs)
        return NO_INPUT;

    unsigned rotated = (inputs | inputs << PIC_LINES) >> chip->first;

    return (chip->first + (unsigned)__builtin_ctz(rotated)) % PIC_LINES;
}

/* In special mask mode a masked input neither holds others back nor takes a non-specific EOI. */
static unsigned chip_in_service(const struct ephor_pic *chip)
{
    return chip->special_mask ? chip->isr & ~chip->imr : chip->isr;
}

/* The input for which the chip asks for an interrupt, or NO_INPUT. */
static unsigned chip_request(const struct pic *pic, const struct ephor_pic *chip)
{
    unsigned requests = chip->irr & ~chip->imr;
    unsigned blocking = chip_in_service(chip);

    /* In special fully nested mode the slave may interrupt its own handlers. */
    if (chip == &pic->master && (chip->icw4 & ICW4_SFNM))
        blocking &= ~(requests & (1U << PIC_SLAVE_IRQ));

    unsigned input = chip_highest(chip, requests | blocking);

    return blocking & BIT(input) ? NO_INPUT : input;
}

/* A level-triggered input's request bit simply follows its line. */
static void chip_follow_levels(struct ephor_pic *chip)
{
    chip->irr = (uint8_t)((chip->irr & ~chip->elcr) | (chip->lines & chip->elcr));
}

void pic_update(struct pic *pic)
{
    chip_follow_levels(&pic->master);
    chip_follow_levels(&pic->slave);
    pic->master.irr =
        with_bit(pic->master.irr, PIC_SLAVE_IRQ, chip_request(pic, &pic->slave) != NO_INPUT);
    __atomic_store_n(&pic->output, chip_request(pic, &pic->master) != NO_INPUT, __ATOMIC_RELAXED);
}

static void chip_make_lowest(struct ephor_pic *chip, unsigned input)
{
    chip->first = (input + 1) % PIC_LINES;
}

/* Puts the chip's request in service. Returns its input, or NO_INPUT. */
static unsigned chip_acknowledge(const struct pic *pic, struct ephor_pic *chip)
{
    unsigned input = chip_request(pic, chip);

    if (input == NO_INPUT)
        return input;
    chip->irr = with_bit(chip->irr, input, false);
    if (!(chip->icw4 & ICW4_AEOI))
        chip->isr = with_bit(chip->isr, input, true);
    else if (chip->rotate_on_auto_eoi)
        chip_make_lowest(chip, input);
    return input;
}

static void chip_write_icw1(struct ephor_pic *chip, uint8_t value)
{
    *chip = (struct ephor_pic){
        .elcr = chip->elcr,
        .lines = chip->lines,
        .icw2 = chip->icw2,
        .awaited_icws = AWAIT_ICW2,
    };
    if (!(value & ICW1_SNGL))
        chip->awaited_icws |= AWAIT_ICW3;
    if (value & ICW1_IC4)
        chip->awaited_icws |= AWAIT_ICW4;
}

static void chip_write_ocw2(struct ephor_pic *chip, uint8_t value)
{
    if (!(value & (OCW2_EOI | OCW2_SL))) {
        chip->rotate_on_auto_eoi = value & OCW2_R;
        return;
    }

    unsigned input =
        value & OCW2_SL ? value & OCW2_LEVEL : chip_highest(chip, chip_in_service(chip));

    if (input == NO_INPUT)
        return;
    if (value & OCW2_EOI)
        chip->isr = with_bit(chip->isr, input, false);
    if (value & OCW2_R)
        chip_make_lowest(chip, input);
}

static void chip_write_ocw3(struct ephor_pic *chip, uint8_t value)
{
    chip->poll = value & OCW3_P;
    if (value & OCW3_RR)
        chip->read_isr = value & OCW3_RIS;
    if (value & OCW3_ESMM)
        chip->special_mask = value & OCW3_SMM;
}

static void chip_write_command(struct ephor_pic *chip, uint8_t value)
{
    if (value & ICW1)
        chip_write_icw1(chip, value);
    else if (value & OCW3)
        chip_write_ocw3(chip, value);
    else
        chip_write_ocw2(chip, value);
}

static void chip_write_data(struct ephor_pic *chip, uint8_t value)
{
    uint8_t next_icw = chip->awaited_icws & -chip->awaited_icws;

    /* ICW3 describes the cascade, whose wiring is fixed. */
    if (next_icw == AWAIT_ICW2)
        chip->icw2 = value & ICW2_VECTOR;
    else if (next_icw == AWAIT_ICW4)
        chip->icw4 = value;
    else if (!next_icw)
        chip->imr = value;
    chip->awaited_icws ^= next_icw;
}

/* After a poll command, a read of either port acts as the acknowledgement. */
static COLD uint8_t chip_poll(struct pic *pic, struct ephor_pic *chip)
{
    unsigned input = chip_acknowledge(pic, chip);

    chip->poll = false;
    pic_update(pic);
    return input == NO_INPUT ? 0 : (uint8_t)(POLL_INTERRUPT | input);
}

void pic_reset(struct pic *pic)
{
    *pic = (struct pic){
        .master = {.imr = BIOS_MASTER_MASK, .icw2 = BIOS_MASTER_VECTOR},
        .slave = {.imr = BIOS_SLAVE_MASK, .icw2 = BIOS_SLAVE_VECTOR, .elcr = BIOS_SLAVE_ELCR},
    };
}

uint8_t pic_read(struct pic *pic, uint16_t port)
{
    if (unlikely(port >= PIC_ELCR))
        return port == PIC_ELCR ? pic->master.elcr : pic->slave.elcr;

    struct ephor_pic *chip = port < PIC_SLAVE ? &pic->master : &pic->slave;

    if (chip->poll)
        return chip_poll(pic, chip);
    if (likely(port & 1))
        return chip->imr;
    return chip->read_isr ? chip->isr : chip->irr;
}

void pic_write(struct pic *pic, uint16_t port, uint8_t value)
{
    struct ephor_pic *chip = port < PIC_SLAVE ? &pic->master : &pic->slave;

    if (port == PIC_ELCR)
        pic->master.elcr = value & MASTER_ELCR_WRITABLE;
    else if (port == PIC_ELCR + 1)
        pic->slave.elcr = value & SLAVE_ELCR_WRITABLE;
    else if (port & 1)
        chip_write_data(chip, value);
    else
        chip_write_command(chip, value);
    pic_update(pic);
}

void pic_set_line(struct pic *pic, unsigned irq, bool level)
{
    struct ephor_pic *chip = irq < PIC_LINES ? &pic->master : &pic->slave;
    unsigned input = irq % PIC_LINES;

    if (irq >= ISA_IRQS || irq == PIC_SLAVE_IRQ)
        return;
    if (level && !(chip->lines & BIT(input)))
        chip->irr = with_bit(chip->irr, input, true);
    chip->lines = with_bit(chip->lines, input, level);
    pic_update(pic);
}

void pic_withdraw(struct pic *pic, unsigned irq)
{
    struct ephor_pic *chip = irq < PIC_LINES ? &pic->master : &pic->slave;

    chip->irr = with_bit(chip->irr, irq % PIC_LINES, false);
    pic_update(pic);
}

uint8_t pic_acknowledge(struct pic *pic)
{
    struct ephor_pic *chip = &pic->master;
    unsigned input = chip_acknowledge(pic, chip);

    if (input == PIC_SLAVE_IRQ) {
        chip = &pic->slave;
        input = chip_acknowledge(pic, chip);
    }
    pic_update(pic);
    return (uint8_t)(chip->icw2 + (input == NO_INPUT ? SPURIOUS_INPUT : input));
}

bool pic_is_masked(const struct pic *pic, unsigned irq)
{
    if (irq < PIC_LINES)
        return pic->master.imr & BIT(irq);
    return irq >= ISA_IRQS || (pic->master.imr & BIT(PIC_SLAVE_IRQ)) ||
           (pic->slave.imr & BIT(irq - PIC_LINES));
}
