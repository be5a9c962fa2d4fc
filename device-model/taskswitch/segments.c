/*
 * Loads a new task's segments (Intel SDM volume 3, "Exception Conditions Checked During a Task
 * Switch"). The first fault is raised in the new task. The SDM leaves the other segments undefined
 * then; here all that are valid are loaded, so that a handler has the best chance to run.
 */
#include "device-model/taskswitch/access.h"
#include "lib/segment_bits.h"
#include "lib/x86_bits.h"

static bool suits(enum ephor_segment_id id, const struct ephor_segment *segment, unsigned cpl)
{
    unsigned type = segment->attributes & (EPHOR_SEGMENT_S | EPHOR_SEGMENT_TYPE);
    unsigned dpl = segment->attributes >> EPHOR_SEGMENT_DPL_SHIFT & SELECTOR_RPL;
    unsigned rpl = segment->selector & SELECTOR_RPL;
    bool code = type & SEGMENT_CODE;
    bool conforming = code && (type & SEGMENT_CONFORMING);

    if (id == EPHOR_LDTR)
        return type == SEGMENT_LDT && (segment->attributes & EPHOR_SEGMENT_P);
    if (!(type & EPHOR_SEGMENT_S))
        return false;
    if (id == EPHOR_CS)
        return code && (conforming ? dpl <= cpl : dpl == cpl);
    if (id == EPHOR_SS)
        return !code && (type & SEGMENT_WRITABLE) && dpl == cpl && rpl == cpl;
    return (!code || (type & SEGMENT_READABLE)) && (conforming || (dpl >= cpl && dpl >= rpl));
}

static void mark_accessed(struct ephor_emulation *task, struct ephor_segment *segment)
{
    struct descriptor descriptor;

    if (!(segment->attributes & SEGMENT_ACCESSED) &&
        access_read_descriptor(task, segment->selector, PF_WR, &descriptor))
        access_write_type(&descriptor, SEGMENT_ACCESSED, 0);
    segment->attributes |= SEGMENT_ACCESSED;
}

/* What a segment holds if it cannot be loaded: useless to the guest, but legal for a VM entry. */
static struct ephor_segment placeholder(enum ephor_segment_id id, uint16_t selector, unsigned cpl)
{
    unsigned attributes = id == EPHOR_CS ? EPHOR_SEGMENT_CODE16 : 0;

    return (struct ephor_segment){
        .selector = selector,
        .attributes = (uint16_t)(attributes | cpl << EPHOR_SEGMENT_DPL_SHIFT),
    };
}

static bool load(struct ephor_emulation *task, enum ephor_segment_id id, unsigned cpl)
{
    struct ephor_segment *segment = &task->state.segments[id];
    uint16_t selector = segment->selector;
    struct descriptor descriptor;
    struct ephor_segment found;

    *segment = placeholder(id, selector, cpl);
    if (selector <= SELECTOR_RPL)
        return (id != EPHOR_CS && id != EPHOR_SS) || access_fault(task, VECTOR_TS, selector);
    if (!access_read_descriptor(task, selector, 0, &descriptor))
        return access_fault(task, VECTOR_TS, selector);
    found = access_segment_of(&descriptor, selector);
    if (!suits(id, &found, cpl))
        return access_fault(task, VECTOR_TS, selector);
    if (!(found.attributes & EPHOR_SEGMENT_P))
        return access_fault(task, id == EPHOR_SS ? VECTOR_SS : VECTOR_NP, selector);
    if (id != EPHOR_LDTR)
        mark_accessed(task, &found);
    *segment = found;
    return true;
}

void segments_load(struct ephor_emulation *task)
{
    static const uint8_t order[] = {EPHOR_SS, EPHOR_CS, EPHOR_DS, EPHOR_ES, EPHOR_FS, EPHOR_GS};
    struct ephor_vcpu_state *state = &task->state;
    unsigned cpl = state->segments[EPHOR_CS].selector & SELECTOR_RPL;

    load(task, EPHOR_LDTR, 0);
    for (size_t i = 0; i < ARRAY_SIZE(order); i++) {
        uint16_t selector = state->segments[order[i]].selector;

        if (state->rflags & RFLAGS_VM)
            state->segments[order[i]] = (struct ephor_segment){
                (uint32_t)selector << 4, SEGMENT_V86_LIMIT, selector, SEGMENT_V86_ATTRIBUTES};
        else
            load(task, order[i], cpl);
    }
}
