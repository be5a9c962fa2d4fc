/*
 * Memory operands. One is first located, which makes every check and may fault, and only then read
 * or written, which cannot fail. So an instruction that faults has had no effect.
 */
#pragma once

#include "hypervisor/emulate/emulation.h"

/* What lies in one page. */
struct operand_part {
    uint64_t gpa;
    void *ram; /* NULL for a device */
    unsigned size;
};

struct operand {
    struct operand_part parts[2]; /* the second has size 0 unless the operand crosses a page */
};

/* The offset, within its segment, that the instruction's memory operand names. */
uint64_t operand_offset(const struct emulation *emulation);

/*
 * Takes an operand of the instruction's size through segmentation and paging. `offset` is cut to
 * the instruction's address size. What is located for writing may also be read.
 */
enum emulate_result operand_locate(const struct emulation *emulation, enum ephor_segment_id segment,
                                   uint64_t offset, enum access access, struct operand *operand);

static inline bool operand_touches_device(const struct operand *operand)
{
    return !operand->parts[0].ram || (operand->parts[1].size && !operand->parts[1].ram);
}

void operand_transfer(const struct emulation *emulation, const struct operand *operand, void *bytes,
                      bool write);

/* The same for an operand of at most 8 bytes. */
uint64_t operand_read(const struct emulation *emulation, const struct operand *operand);
void operand_write(const struct emulation *emulation, const struct operand *operand,
                   uint64_t value);
