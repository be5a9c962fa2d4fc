/* A task switch's accesses to linear memory. */
#include "device-model/taskswitch/access.h"

#include "device-model/runtime/guest.h"
#include "lib/segment_bits.h"
#include "lib/x86_bits.h"

#define ERROR_EXTERNAL 1U

/* Another vCPU may change a page table's entry while it is being marked. */
#define TRANSLATION_TRIES 8

#define DESCRIPTOR_TYPE_BYTE 5
#define DESCRIPTOR_FLAGS     0xf0U

bool access_fault(struct ephor_emulation *task, uint8_t vector, uint16_t selector)
{
    if (!task->fault) {
        task->fault = vector;
        task->fault_code = (selector & ~SELECTOR_RPL) | (task->length ? 0 : ERROR_EXTERNAL);
    }
    return false;
}

static bool translate(struct ephor_emulation *task, uint32_t linear, unsigned access, uint64_t *gpa)
{
    struct paging paging = walk_paging_of(task);
    enum ephor_emulation_result result = EPHOR_EMULATION_RETRY;
    struct translation translation = {0};

    /* RFLAGS.AC does not lift SMAP for the CPU's own accesses (SDM volume 3, "Access Rights"). */
    paging.rflags = 0;
    paging.cpl = access & PF_US ? 3 : 0;
    for (unsigned tries = 0; result == EPHOR_EMULATION_RETRY && tries < TRANSLATION_TRIES; tries++)
        result = walk_translate(&paging, linear, access & PF_WR, &translation);
    if (result == EPHOR_EMULATION_FAULT && !task->fault) {
        task->fault = VECTOR_PF;
        task->fault_code = translation.error_code;
        task->fault_address = linear;
    }
    *gpa = translation.gpa;
    return result == EPHOR_EMULATION_DONE;
}

static unsigned part_count(const struct span *span)
{
    return span->parts[1].size ? 2 : 1;
}

bool access_read(struct ephor_emulation *task, uint64_t linear, void *buffer, uint32_t size,
                 unsigned access, struct span *span)
{
    uint32_t first = (uint32_t)min_u64(size, PAGE_SIZE - linear % PAGE_SIZE);

    span->parts[0] = (struct span_part){.buffer = buffer, .size = first};
    span->parts[1] = (struct span_part){.buffer = (uint8_t *)buffer + first, .size = size - first};
    for (unsigned i = 0; i < part_count(span); i++, linear += first) {
        struct span_part *part = &span->parts[i];

        if (!translate(task, (uint32_t)linear, access, &part->address) ||
            !guest_read(part->address, part->buffer, part->size))
            return false;
    }
    return true;
}

void access_write(const struct span *span)
{
    for (unsigned i = 0; i < part_count(span); i++) {
        if (!guest_write(span->parts[i].address, span->parts[i].buffer, span->parts[i].size))
            return;
    }
}

bool access_read_descriptor(struct ephor_emulation *task, uint16_t selector, unsigned access,
                            struct descriptor *descriptor)
{
    bool local = selector & SELECTOR_TI;
    const struct ephor_segment *table = &task->state.segments[local ? EPHOR_LDTR : EPHOR_GDTR];
    uint32_t offset = selector & SELECTOR_INDEX;
    uint8_t *bytes = descriptor->bytes;

    if ((local && !(table->attributes & EPHOR_SEGMENT_P)) ||
        offset + sizeof(descriptor->bytes) - 1 > table->limit)
        return access_fault(task, VECTOR_TS, selector);
    /* For a write, read the type byte again, so that the span covers only that byte. */
    return access_read(task, table->base + offset, bytes, sizeof(descriptor->bytes), 0,
                       &descriptor->span) &&
           (!access || access_read(task, table->base + offset + DESCRIPTOR_TYPE_BYTE,
                                   bytes + DESCRIPTOR_TYPE_BYTE, 1, access, &descriptor->span));
}

struct ephor_segment access_segment_of(const struct descriptor *descriptor, uint16_t selector)
{
    const uint8_t *bytes = descriptor->bytes;
    struct ephor_segment segment = {
        .base = bytes[2] | bytes[3] << 8 | bytes[4] << 16 | (uint32_t)bytes[7] << 24,
        .limit = bytes[0] | bytes[1] << 8 | (bytes[6] & ~DESCRIPTOR_FLAGS) << 16,
        .selector = selector,
        .attributes = (uint16_t)(bytes[DESCRIPTOR_TYPE_BYTE] | (bytes[6] & DESCRIPTOR_FLAGS) << 8),
    };

    if (segment.attributes & EPHOR_SEGMENT_G)
        segment.limit = (uint32_t)((segment.limit + 1) * PAGE_SIZE - 1);
    return segment;
}

void access_write_type(struct descriptor *descriptor, uint8_t set, uint8_t clear)
{
    uint8_t *type = &descriptor->bytes[DESCRIPTOR_TYPE_BYTE];

    *type = (*type | set) & ~clear;
    access_write(&descriptor->span);
}
