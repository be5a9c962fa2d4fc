/* Saves one task into its TSS and loads another. Nothing is written until nothing can fault. */
#include "device-model/taskswitch/taskswitch.h"

#include "device-model/taskswitch/access.h"
#include "lib/segment_bits.h"
#include "lib/string.h"
#include "lib/x86_bits.h"

#define RFLAGS_LOADABLE 0x3f7fd5U

#define LEGACY_GPRS 8

/* A TSS is an array of words of its own width. These indices count from the word that holds EIP. */
enum tss_word {
    WORD_CR3 = -1, /* only in a 32-bit TSS, like the T flag after the LDT's selector */
    WORD_IP,
    WORD_FLAGS,
    WORD_GPRS,
    WORD_SEGMENTS = WORD_GPRS + LEGACY_GPRS,
};

#define TSS_SIZE 104

static const struct tss_format {
    uint8_t width;
    uint8_t ip_offset;
    uint8_t segment_count;
    uint8_t size;
} formats[] = {{2, 14, 4, 44}, {4, 32, 6, TSS_SIZE}};

struct tss {
    struct ephor_segment segment;
    const struct tss_format *format;
    struct descriptor descriptor;
    struct span span; /* what is written: the old task's registers, or the new one's link */
    uint8_t bytes[TSS_SIZE];
};

static void tss_describe(struct tss *tss, struct ephor_segment segment)
{
    tss->segment = segment;
    tss->format = &formats[!!(segment.attributes & SEGMENT_TSS_32_BIT)];
}

static uint32_t tss_offset(const struct tss *tss, int word)
{
    return tss->format->ip_offset + word * tss->format->width;
}

static uint32_t tss_get(const struct tss *tss, int word)
{
    uint32_t value = 0;

    memcpy(&value, tss->bytes + tss_offset(tss, word), tss->format->width);
    return value;
}

static void tss_put(struct tss *tss, int word, uint64_t value, size_t size)
{
    memcpy(tss->bytes + tss_offset(tss, word), &value, size);
}

static bool tss_read(struct ephor_emulation *task, struct tss *tss, uint32_t start, uint32_t end,
                     unsigned access)
{
    return access_read(task, tss->segment.base + start, tss->bytes + start, end - start, access,
                       &tss->span);
}

/* Whether the new task will return to the old. */
static bool nests(const struct ephor_emulation *task)
{
    return task->cause == EPHOR_TASK_CALL || task->cause == EPHOR_TASK_GATE;
}

static bool open_new(struct ephor_emulation *task, struct tss *tss)
{
    bool returns = task->cause == EPHOR_TASK_IRET;
    unsigned type = SEGMENT_TSS | (returns ? SEGMENT_TSS_BUSY : 0) | EPHOR_SEGMENT_P;
    unsigned type_bits =
        (EPHOR_SEGMENT_TYPE & ~SEGMENT_TSS_32_BIT) | EPHOR_SEGMENT_S | EPHOR_SEGMENT_P;

    if (!access_read_descriptor(task, task->selector, returns ? 0 : PF_WR, &tss->descriptor))
        return false;
    tss_describe(tss, access_segment_of(&tss->descriptor, task->selector));
    /* The CPU has checked this, but another vCPU may have taken the task since. */
    if ((tss->segment.attributes & type_bits) != type)
        return access_fault(task, returns ? VECTOR_TS : VECTOR_GP, task->selector);
    if (tss->segment.limit < tss->format->size - 1U)
        return access_fault(task, VECTOR_TS, task->selector);
    return tss_read(task, tss, 0, tss->format->size, 0) &&
           (!nests(task) || tss_read(task, tss, 0, sizeof(uint16_t), PF_WR));
}

static bool open_old(struct ephor_emulation *task, struct tss *tss)
{
    uint32_t end;

    tss_describe(tss, task->state.segments[EPHOR_TR]);
    end = tss_offset(tss, WORD_SEGMENTS + tss->format->segment_count);
    if (tss->segment.limit < end - 1)
        return access_fault(task, VECTOR_TS, tss->segment.selector);
    if (!nests(task) &&
        !access_read_descriptor(task, tss->segment.selector, PF_WR, &tss->descriptor))
        return false;
    return tss_read(task, tss, tss_offset(tss, WORD_IP), end, PF_WR);
}

static void leave(struct ephor_emulation *task, struct tss *tss)
{
    const struct ephor_vcpu_state *state = &task->state;
    uint64_t dropped = task->cause == EPHOR_TASK_IRET ? RFLAGS_NT : 0;
    size_t width = tss->format->width;

    tss_put(tss, WORD_IP, state->rip, width);
    tss_put(tss, WORD_FLAGS, state->rflags & ~dropped, width);
    for (int i = 0; i < LEGACY_GPRS; i++)
        tss_put(tss, WORD_GPRS + i, state->gprs[i], width);
    for (int i = 0; i < tss->format->segment_count; i++)
        tss_put(tss, WORD_SEGMENTS + i, state->segments[i].selector, sizeof(uint16_t));
    access_write(&tss->span);
    if (!nests(task))
        access_write_type(&tss->descriptor, 0, SEGMENT_TSS_BUSY);
}

static void load_registers(struct ephor_emulation *task, const struct tss *tss)
{
    struct ephor_vcpu_state *state = &task->state;
    int count = tss->format->segment_count;
    bool is_wide = tss->segment.attributes & SEGMENT_TSS_32_BIT;

    state->rip = tss_get(tss, WORD_IP);
    state->rflags =
        (tss_get(tss, WORD_FLAGS) & RFLAGS_LOADABLE) | RFLAGS_FIXED | (nests(task) ? RFLAGS_NT : 0);
    for (int i = 0; i < LEGACY_GPRS; i++)
        state->gprs[i] = tss_get(tss, WORD_GPRS + i) | (is_wide ? 0 : ~(uint32_t)UINT16_MAX);
    for (int i = 0; i <= EPHOR_GS; i++)
        state->segments[i].selector = i < count ? (uint16_t)tss_get(tss, WORD_SEGMENTS + i) : 0;
    state->segments[EPHOR_LDTR].selector = (uint16_t)tss_get(tss, WORD_SEGMENTS + count);
    state->segments[EPHOR_TR] = tss->segment;
    state->segments[EPHOR_TR].attributes |= SEGMENT_TSS_BUSY;
    state->cr0 |= CR0_TS;
    if (is_wide && (state->cr0 & CR0_PG))
        state->cr3 = tss_get(tss, WORD_CR3);
    task->trap = is_wide && (tss_get(tss, WORD_SEGMENTS + count + 1) & 1);
}

static void enter(struct ephor_emulation *task, struct tss *tss)
{
    if (nests(task)) {
        memcpy(tss->bytes, &task->state.segments[EPHOR_TR].selector, sizeof(uint16_t));
        access_write(&tss->span);
    }
    /* Read the TSS again: the old task may have just been saved into the same one. */
    if (!tss_read(task, tss, 0, tss->format->size, 0))
        return;
    if (task->cause != EPHOR_TASK_IRET)
        access_write_type(&tss->descriptor, SEGMENT_TSS_BUSY, 0);
    load_registers(task, tss);
    task->result = EPHOR_EMULATION_DONE;
    segments_load(task);
}

static void push_error_code(struct ephor_emulation *task, uint32_t size)
{
    const struct ephor_segment *stack = &task->state.segments[EPHOR_SS];
    uint64_t *pointer = &task->state.gprs[EPHOR_RSP];
    uint64_t mask = stack->attributes & EPHOR_SEGMENT_DB ? UINT32_MAX : UINT16_MAX;
    uint64_t offset = (*pointer - size) & mask;
    uint64_t last = offset + size - 1;
    bool is_user = (stack->attributes >> EPHOR_SEGMENT_DPL_SHIFT & SELECTOR_RPL) == SELECTOR_RPL;
    bool fits = stack->attributes & SEGMENT_EXPAND_DOWN ? offset > stack->limit && last <= mask
                                                        : last <= stack->limit;
    uint32_t word;
    struct span span;

    if (!fits || !access_read(task, stack->base + offset, &word, size,
                              PF_WR | (is_user ? PF_US : 0), &span)) {
        access_fault(task, VECTOR_SS, 0);
        return;
    }
    word = task->error_code;
    access_write(&span);
    *pointer = (*pointer & ~mask) | offset;
}

void taskswitch_serve(struct ephor_emulation *task)
{
    struct tss old;
    struct tss new;

    task->state.rip += task->length;
    if (!open_new(task, &new) || !open_old(task, &old))
        return;
    leave(task, &old);
    enter(task, &new);
    if (task->result != EPHOR_EMULATION_DONE || task->fault)
        return;
    if (task->has_error_code)
        push_error_code(task, new.format->width);
    if (task->state.rip > task->state.segments[EPHOR_CS].limit)
        access_fault(task, VECTOR_GP, 0);
}
