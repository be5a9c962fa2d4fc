/* How a task switch reaches the guest's memory, and notes its faults. */
#pragma once

#include "device-model/instruction/walk.h"

/* Up to a page of linear memory that has been translated, and the buffer that goes with it. */
struct span {
    struct span_part {
        uint64_t address; /* guest-physical */
        uint8_t *buffer;
        uint32_t size;
    } parts[2];
};

/* A descriptor as it is in its table. */
struct descriptor {
    uint8_t bytes[8];
    struct span span;
};

/* Notes the exception in the answer, unless an earlier one is there. Returns false. */
bool access_fault(struct ephor_emulation *task, uint8_t vector, uint16_t selector);

/*
 * Translates with the task's registers as they are now, and reads. `access` may have PF_WR and
 * PF_US. After a failure there is a page fault in the request, or none if the memory is not RAM.
 */
MUST_CHECK bool access_read(struct ephor_emulation *task, uint64_t linear, void *buffer,
                            uint32_t size, unsigned access, struct span *span);

/* Writes the buffer back. As on a PC, a write to ROM is dropped. */
void access_write(const struct span *span);

/* Reads from the GDT or the LDT. A selector beyond its table's limit raises #TS. */
MUST_CHECK bool access_read_descriptor(struct ephor_emulation *task, uint16_t selector,
                                       unsigned access, struct descriptor *descriptor);
struct ephor_segment access_segment_of(const struct descriptor *descriptor, uint16_t selector);

/* Changes the type of a descriptor that was read for writing, and no other byte of it. */
void access_write_type(struct descriptor *descriptor, uint8_t set, uint8_t clear);

/* segments.c. Loads the descriptors of the LDTR and the six segments, whose selectors are set. */
void segments_load(struct ephor_emulation *task);
