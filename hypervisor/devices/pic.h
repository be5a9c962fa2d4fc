/*
 * The PC's two cascaded 8259A interrupt controllers and their edge/level control registers.
 * The caller serialises all calls but pic_output().
 */
#pragma once

#include "ephor/state.h"
#include "lib/base.h"
#include "lib/pic_bits.h"

struct pic {
    struct ephor_pic master;
    struct ephor_pic slave;
    bool output;
};

/*
 * Vectors from 0x08 and 0x70, as a BIOS leaves them. All is masked but the cascade and IRQ 11,
 * which only the test device drives: test kernels raise it without setting up the PIC.
 */
void pic_reset(struct pic *pic);

/* `port` is one of the six in lib/pic_bits.h. */
uint8_t pic_read(struct pic *pic, uint16_t port);
void pic_write(struct pic *pic, uint16_t port, uint8_t value);

/*
 * Drives an input; IRQ 2 and those from ISA_IRQS up do not exist. Unlike the real chip, this one
 * remembers an edge after the line has dropped, so a device may send a pulse.
 */
void pic_set_line(struct pic *pic, unsigned irq, bool level);

/* Forgets an edge that has not been acknowledged, as the real chip does when the line drops. */
void pic_withdraw(struct pic *pic, unsigned irq);

/* Recomputes the output, after the chips' fields have been written directly. */
void pic_update(struct pic *pic);

/* The INTR pin. Needs no lock. */
static inline bool pic_output(const struct pic *pic)
{
    return __atomic_load_n(&pic->output, __ATOMIC_RELAXED);
}

/* The INTA cycle. Returns the vector: that of the spurious IRQ 7 if no request is left. */
uint8_t pic_acknowledge(struct pic *pic);

/* Whether a mask, on either chip, keeps `irq` from the CPU. */
bool pic_is_masked(const struct pic *pic, unsigned irq);
