/*
 * An instruction from its fetch to its end. Throughout, a step that returns EPHOR_EMULATION_DONE
 * has succeeded, and any other result ends the emulation.
 */
#include "device-model/instruction/emulate.h"

#include "device-model/instruction/place.h"
#include "device-model/runtime/guest.h"
#include "lib/string.h"
#include "lib/x86_bits.h"

struct emulation {
    struct mode mode;
    struct decoded decoded;
    struct execution execution;
    struct place places[OPERANDS];
};

static unsigned code_size_of(const struct ephor_vcpu_state *state)
{
    unsigned attributes = state->segments[EPHOR_CS].attributes;

    if ((state->efer & EFER_LMA) && (attributes & EPHOR_SEGMENT_L))
        return 8;
    return attributes & EPHOR_SEGMENT_DB ? 4 : 2;
}

/*
 * Appends to `bytes` what one more page holds of the instruction. The CPU has just fetched it, so a
 * fault means that the guest has changed something. The guest then retries instead.
 */
static enum ephor_emulation_result fetch(const struct mode *mode, uint8_t *bytes, unsigned *fetched)
{
    const struct ephor_vcpu_state *state = &mode->request->state;
    const struct ephor_segment *cs = &state->segments[EPHOR_CS];
    uint64_t linear = state->rip + *fetched;
    uint64_t count = INSTRUCTION_MAX_LENGTH - *fetched;
    struct translation translation;
    enum ephor_emulation_result result;

    if (mode->code_size == 8 ? !is_canonical(linear) : linear > cs->limit)
        return EPHOR_EMULATION_RETRY;
    if (mode->code_size != 8) {
        count = min_u64(count, cs->limit - linear + 1);
        linear = (uint32_t)(cs->base + linear);
    }
    count = min_u64(count, PAGE_SIZE - linear % PAGE_SIZE);
    result = walk_translate(&mode->paging, linear, ACCESS_FETCH, &translation);
    if (result != EPHOR_EMULATION_DONE)
        return result == EPHOR_EMULATION_FAULT ? EPHOR_EMULATION_RETRY : result;
    if (!guest_read(translation.gpa, bytes + *fetched, count))
        return EPHOR_EMULATION_REFUSED;
    *fetched += (unsigned)count;
    return EPHOR_EMULATION_DONE;
}

/* The cause of the exits that an instruction of this form can take. */
static enum ephor_emulation_cause cause_of(const struct form *form)
{
    if (form->action == ACTION_INS || form->action == ACTION_OUTS)
        return form->action == ACTION_INS ? EPHOR_EMULATE_INS : EPHOR_EMULATE_OUTS;
    return forms_is_on_cr0(form) ? EPHOR_EMULATE_CONTROL : EPHOR_EMULATE_MEMORY;
}

/*
 * Whether the instruction is one that could have caused this exit. That matters for INS and OUTS,
 * since only on their own exit has the CPU checked the ports.
 */
static bool fits_exit(const struct emulation *emulation)
{
    const struct ephor_emulation *request = emulation->mode.request;
    const struct decoded *decoded = &emulation->decoded;

    if (cause_of(decoded->form) != request->cause)
        return false;
    if (request->cause == EPHOR_EMULATE_INS || request->cause == EPHOR_EMULATE_OUTS)
        return decoded->instruction.size == request->port_size;
    return decoded->form->action != ACTION_VECTOR ||
           vector_is_allowed(&emulation->execution, decoded);
}

/* Fetches and decodes. The next page is touched only if the instruction continues on it. */
static enum ephor_emulation_result decode(struct emulation *emulation)
{
    const struct mode *mode = &emulation->mode;
    enum decode_result decoded = DECODE_TRUNCATED;
    uint8_t bytes[INSTRUCTION_MAX_LENGTH];
    unsigned fetched = 0;

    while (decoded == DECODE_TRUNCATED) {
        enum ephor_emulation_result result = fetch(mode, bytes, &fetched);

        if (result != EPHOR_EMULATION_DONE)
            return result;
        decoded = forms_decode(bytes, fetched, mode->code_size, &emulation->decoded);
    }
    if (decoded == DECODE_OK && fits_exit(emulation))
        return EPHOR_EMULATION_DONE;
    /* All instructions behind the other exits are known, so the guest has changed this one. */
    return mode->request->cause == EPHOR_EMULATE_MEMORY ? EPHOR_EMULATION_REFUSED
                                                        : EPHOR_EMULATION_RETRY;
}

static bool is_permitted(const struct emulation *emulation)
{
    const struct paging *paging = &emulation->mode.paging;
    const struct form *form = emulation->decoded.form;

    return paging->cpl == 0 || !forms_is_on_cr0(form) ||
           (form->action == ACTION_SMSW && !(paging->cr4 & CR4_UMIP));
}

/* Every operand is checked before any is read, so an instruction that faults has had no effect. */
static enum ephor_emulation_result find_operands(struct emulation *emulation)
{
    const struct operand *operands = emulation->execution.operands;
    bool needs_emulation = forms_is_on_cr0(emulation->decoded.form);

    instruction_plan(&emulation->execution, &emulation->decoded);
    for (unsigned i = 0; i < OPERANDS && operands[i].size; i++) {
        enum ephor_emulation_result result =
            place_find(&emulation->mode, &operands[i], &emulation->places[i]);

        if (result != EPHOR_EMULATION_DONE)
            return result;
        needs_emulation |= place_has_device(&operands[i], &emulation->places[i]);
    }
    /* An access to RAM alone is left to the CPU, which can make it atomic. */
    return needs_emulation ? EPHOR_EMULATION_DONE : EPHOR_EMULATION_RETRY;
}

/* Runs the whole instruction, or one iteration of a REP instruction. */
static enum ephor_emulation_result run_once(struct emulation *emulation)
{
    struct operand *operands = emulation->execution.operands;
    enum ephor_emulation_result result = find_operands(emulation);
    enum outcome outcome;

    if (result != EPHOR_EMULATION_DONE)
        return result;
    for (unsigned i = 0; i < OPERANDS; i++) {
        if (operands[i].is_read)
            place_transfer(&operands[i], &emulation->places[i], false);
    }
    outcome = instruction_execute(&emulation->execution, &emulation->decoded);
    if (outcome == OUTCOME_DIVIDE_ERROR || outcome == OUTCOME_PROTECTION_FAULT)
        return place_fault(&emulation->mode,
                           outcome == OUTCOME_DIVIDE_ERROR ? VECTOR_DE : VECTOR_GP, 0);
    for (unsigned i = 0; i < OPERANDS; i++) {
        if (operands[i].is_written)
            place_transfer(&operands[i], &emulation->places[i], true);
    }
    return outcome == OUTCOME_DONE ? EPHOR_EMULATION_DONE : EPHOR_EMULATION_PARTIAL;
}

/*
 * How many bytes of a REP INS or REP OUTS follow the element just moved, and would pass the same
 * checks: those in the same page of RAM, if the segment has the last of them and no offset wraps.
 */
static uint32_t measure_bulk(const struct emulation *emulation, unsigned memory)
{
    const struct place *place = &emulation->places[memory];
    struct operand last = emulation->execution.operands[memory];
    uint64_t mask = byte_mask(emulation->decoded.instruction.address_size);
    uint64_t room =
        min_u64(PAGE_SIZE - 1 - place->parts[0].gpa % PAGE_SIZE, mask - last.offset) + 1;
    struct place unused = *place;
    uint64_t count;

    if (!place->parts[0].is_ram || room < 2ULL * last.size)
        return 0;
    count = min_u64(room / last.size - 1, emulation->execution.gprs[EPHOR_RCX] & mask);
    last.offset += count * last.size;
    if (place_find(&emulation->mode, &last, &unused) != EPHOR_EMULATION_DONE)
        return 0;
    return (uint32_t)count * last.size;
}

/* Lets the port's device move many elements at once, as a disk's sectors need. */
static enum ephor_emulation_result run_in_bulk(struct emulation *emulation)
{
    struct execution *execution = &emulation->execution;
    bool write = emulation->decoded.form->action == ACTION_OUTS;
    unsigned memory = write ? 0 : 1;
    uint8_t size = emulation->decoded.instruction.size;
    const struct pc_string string = {
        .address = emulation->places[memory].parts[0].gpa + size,
        .size = measure_bulk(emulation, memory),
        .port = (uint16_t)execution->gprs[EPHOR_RDX],
        .element_size = size,
        .write = write,
    };
    uint32_t moved = string.size ? emulate_access_string(&string) : 0;

    return integer_skip_elements(execution, &emulation->decoded, moved / size) == OUTCOME_DONE
               ? EPHOR_EMULATION_DONE
               : EPHOR_EMULATION_PARTIAL;
}

static enum ephor_emulation_result run_further(struct emulation *emulation)
{
    enum ephor_emulation_result result = run_once(emulation);
    enum action action = emulation->decoded.form->action;

    if (result == EPHOR_EMULATION_PARTIAL && (action == ACTION_INS || action == ACTION_OUTS) &&
        !(emulation->execution.rflags & (RFLAGS_TF | RFLAGS_DF)))
        return run_in_bulk(emulation);
    return result;
}

/* A REP instruction goes on for as long as it touches a device, within bounds. */
static enum ephor_emulation_result run(struct emulation *emulation)
{
    /* Single-stepping traps after every iteration. */
    unsigned limit = emulation->execution.rflags & RFLAGS_TF ? 1 : EMULATE_MAX_ITERATIONS;
    enum ephor_emulation_result result;

    if (!is_permitted(emulation))
        return place_fault(&emulation->mode, VECTOR_GP, 0);
    if (instruction_repeats_never(&emulation->execution, &emulation->decoded)) {
        emulation->execution.rip += emulation->decoded.instruction.length;
        return EPHOR_EMULATION_DONE;
    }
    result = run_further(emulation);
    while (result == EPHOR_EMULATION_PARTIAL && --limit > 0 && !emulate_should_pause()) {
        result = run_further(emulation);
        if (result == EPHOR_EMULATION_RETRY || result == EPHOR_EMULATION_REFUSED)
            return EPHOR_EMULATION_PARTIAL;
    }
    return result;
}

static void begin(struct emulation *emulation, struct ephor_emulation *request)
{
    const struct ephor_vcpu_state *state = &request->state;
    unsigned code_size = code_size_of(state);
    bool has_wide_stack = state->segments[EPHOR_SS].attributes & EPHOR_SEGMENT_DB;

    emulation->mode = (struct mode){request, walk_paging_of(request), code_size};
    emulation->execution = (struct execution){
        .rip = state->rip,
        .rflags = state->rflags,
        .cr0 = state->cr0,
        .cr4 = state->cr4,
        .stack_size = (uint8_t)(code_size == 8 ? 8 : 2 << has_wide_stack),
    };
    memcpy(emulation->execution.gprs, state->gprs, sizeof(state->gprs));
    memset(emulation->places, 0, sizeof(emulation->places));
}

void emulate_serve(struct ephor_emulation *request)
{
    struct ephor_vcpu_state *state = &request->state;
    struct emulation emulation;
    const struct execution *execution = &emulation.execution;
    enum ephor_emulation_result result;

    begin(&emulation, request);
    result = decode(&emulation);
    if (result == EPHOR_EMULATION_DONE)
        result = run(&emulation);
    request->result = (uint8_t)result;
    memcpy(state->gprs, execution->gprs, sizeof(state->gprs));
    state->rflags = execution->rflags;
    state->cr0 = execution->cr0;
    if (result == EPHOR_EMULATION_DONE)
        state->rip = place_wrap(&emulation.mode, execution->rip);
}
