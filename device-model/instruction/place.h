/*
 * Where an operand is: in RAM, in a device or at a port. It is first found, which makes every check
 * and may fault, and only then read or written, which cannot fail.
 */
#pragma once

#include "device-model/instruction/instruction.h"
#include "device-model/instruction/walk.h"

/* The state of the vCPU that addresses depend on. */
struct mode {
    struct ephor_emulation *request;
    struct paging paging;
    unsigned code_size; /* 2, 4 or 8 */
};

/* Starts zeroed, and is kept between iterations, to remember which pages are RAM. */
struct place {
    struct place_part {
        uint64_t gpa;
        unsigned size;
        bool is_ram;
    } parts[2]; /* the second has size 0 unless the operand crosses a page */
};

/* Takes an operand through segmentation and paging. A place found for writing may also be read. */
enum ephor_emulation_result place_find(const struct mode *mode, const struct operand *operand,
                                       struct place *place);

bool place_has_device(const struct operand *operand, const struct place *place);

/* Moves the operand's data. */
void place_transfer(struct operand *operand, const struct place *place, bool write);

/* Notes an exception in the answer, and returns EPHOR_EMULATION_FAULT. */
enum ephor_emulation_result place_fault(const struct mode *mode, uint8_t vector,
                                        uint32_t error_code);

/* Outside 64-bit mode, linear addresses and RIP wrap at 4 GiB. */
static inline uint64_t place_wrap(const struct mode *mode, uint64_t address)
{
    return mode->code_size == 8 ? address : (uint32_t)address;
}
