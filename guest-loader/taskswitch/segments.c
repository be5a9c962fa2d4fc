/*
 * Loads a new task's segments (Intel SDM volume 3, "Exception Conditions Checked During a Task
 * Switch"). The first fault is raised in the new task. The SDM leaves the other segments undefined
 * then; here all that are valid are loaded, so that a handler has the best chance to run.
 */
#include "guest-loader/taskswitch/access.h"
#include "lib/x86_bits.h"

#define TYPE_ACCESSED   0x1U
#define TYPE_OPEN       0x2U /* data that is writable, or code that is readable */
#define TYPE_CONFORMING 0x4U
#define TYPE_CODE       0x8U
#define TYPE_LDT        0x2U

#define VIRTUAL_8086_ATTRIBUTES 0xf3U
#define VIRTUAL_8086_LIMIT      0xffffU

static bool suits(enum ephor_segment_id id, const struct ephor_segment *segment, unsigned cpl)
{
    unsigned type = segment->attributes & (EPHOR_SEGMENT_S | EPHOR_SEGMENT_TYPE);
    unsigned dpl = segment->attributes >> EPHOR_SEGMENT_DPL_SHIFT & SELECTOR_RPL;
    unsigned rpl = segment->selector & SELECTOR_RPL;
    bool code = type & TYPE_CODE;
    bool conforming = code && (type & TYPE_CONFORMING);

    if (id == EPHOR_LDTR)
        return type == TYPE_LDT && (segment->attributes & EPHOR_SEGMENT_P);
    if (!(type & EPHOR_SEGMENT_S))
        return false;
    if (id == EPHOR_CS)
        return code && (conforming ? dpl <= cpl : dpl == cpl);
    if (id == EPHOR_SS)
        return !code && (type & TYPE_OPEN) && dpl == cpl && rpl == cpl;
    return (!code || (type & TYPE_OPEN)) && (conforming || (dpl >= cpl && dpl >= rpl));
}

static void mark_accessed(const struct task_switch *task, struct ephor_segment *segment)
{
    struct descriptor descriptor;

    if (!(segment->attributes & TYPE_ACCESSED) &&
        access_read_descriptor(task, segment->selector, EPHOR_ACCESS_WRITE, &descriptor))
        access_write_type(task, &descriptor, TYPE_ACCESSED, 0);
    segment->attributes |= TYPE_ACCESSED;
}

/* What a segment holds when nothing could be loaded: no use to the guest, but fit for an entry. */
static struct ephor_segment placeholder(enum ephor_segment_id id, uint16_t selector, unsigned cpl)
{
    unsigned attributes = id == EPHOR_CS ? EPHOR_SEGMENT_CODE16 : 0;

    return (struct ephor_segment){
        .selector = selector,
        .attributes = (uint16_t)(attributes | cpl << EPHOR_SEGMENT_DPL_SHIFT),
    };
}

static bool load(const struct task_switch *task, enum ephor_segment_id id, unsigned cpl)
{
    struct ephor_segment *segment = &task->request->state.segments[id];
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

void segments_load(const struct task_switch *task)
{
    static const uint8_t order[] = {EPHOR_SS, EPHOR_CS, EPHOR_DS, EPHOR_ES, EPHOR_FS, EPHOR_GS};
    struct ephor_vcpu_state *state = &task->request->state;
    unsigned cpl = state->segments[EPHOR_CS].selector & SELECTOR_RPL;

    load(task, EPHOR_LDTR, 0);
    for (size_t i = 0; i < ARRAY_SIZE(order); i++) {
        uint16_t selector = state->segments[order[i]].selector;

        if (state->rflags & RFLAGS_VM)
            state->segments[order[i]] = (struct ephor_segment){
                (uint32_t)selector << 4, VIRTUAL_8086_LIMIT, selector, VIRTUAL_8086_ATTRIBUTES};
        else
            load(task, order[i], cpl);
    }
}
