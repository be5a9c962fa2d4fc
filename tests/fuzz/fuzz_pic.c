/* The PICs under any traffic: they ask for just the interrupts that are due, and lose none. */
#include "hypervisor/devices/pic.h"
#include "tests/fuzz/fuzz.h"

#define INPUTS            8
#define NONE              INPUTS
#define CASCADE           2
#define SPURIOUS          7
#define ICW4_AEOI         0x02
#define ICW4_SFNM         0x10
#define EDGE_IRQS         (BIT(0) | BIT(1) | BIT(2) | BIT(8) | BIT(13))
#define BOTH(pic, member) ((unsigned)((pic).master.member | (pic).slave.member << INPUTS))

static const uint16_t ports[] = {
    PIC_MASTER, PIC_MASTER + 1, PIC_SLAVE, PIC_SLAVE + 1, PIC_ELCR, PIC_ELCR + 1,
};

static struct pic pic;

/* The data sheet's priority resolver, one input at a time. */
static unsigned winner(const struct ephor_pic *chip)
{
    for (unsigned i = 0; i < INPUTS; i++) {
        unsigned input = (chip->first + i) % INPUTS;
        bool masked = chip->imr & BIT(input);
        bool requested = (chip->irr & BIT(input)) && !masked;
        bool in_service = (chip->isr & BIT(input)) && !(masked && chip->special_mask);
        bool nests = chip == &pic.master && input == CASCADE && (chip->icw4 & ICW4_SFNM);

        if (requested && (!in_service || nests))
            return input;
        if (in_service)
            break;
    }
    return NONE;
}

static void acknowledge(void)
{
    const struct ephor_pic *chip = winner(&pic.master) == CASCADE ? &pic.slave : &pic.master;
    unsigned input = winner(chip);
    unsigned irq = chip == &pic.slave ? INPUTS + input : input;
    unsigned others = BOTH(pic, irr) & ~(unsigned)(BIT(irq) | BIT(CASCADE));

    if (input == NONE) {
        REQUIRE(pic_acknowledge(&pic) == pic.master.icw2 + SPURIOUS);
        return;
    }
    REQUIRE(!pic_is_masked(&pic, irq));
    REQUIRE(pic_acknowledge(&pic) == chip->icw2 + input);
    REQUIRE((chip->isr & BIT(input)) || (chip->icw4 & ICW4_AEOI));
    REQUIRE((BOTH(pic, irr) & others) == others);
}

static void write_port(uint16_t port)
{
    unsigned in_service = BOTH(pic, isr);

    pic_write(&pic, port, fuzz_byte());
    REQUIRE(!(BOTH(pic, isr) & ~in_service));
}

static void set_line(unsigned irq)
{
    bool level = fuzz_flag();
    bool rises = level && irq < ISA_IRQS && irq != CASCADE && !(BOTH(pic, lines) & BIT(irq));

    pic_set_line(&pic, irq, level);
    REQUIRE(!rises || (BOTH(pic, irr) & BIT(irq)));
}

static void check(void)
{
    REQUIRE(pic_output(&pic) == (winner(&pic.master) != NONE));
    REQUIRE(!!(pic.master.irr & BIT(CASCADE)) == (winner(&pic.slave) != NONE));
    REQUIRE(!(BOTH(pic, elcr) & EDGE_IRQS));
    REQUIRE(!((BOTH(pic, irr) ^ BOTH(pic, lines)) & BOTH(pic, elcr)));
}

void fuzz_run(void)
{
    pic_reset(&pic);
    while (fuzz_has_more()) {
        switch (fuzz_below(5)) {
        case 0:
            acknowledge();
            break;
        case 1:
            pic_read(&pic, FUZZ_PICK(ports));
            break;
        case 2:
            set_line(fuzz_below(ISA_IRQS + 2));
            break;
        default:
            write_port(FUZZ_PICK(ports));
        }
        check();
    }
}
