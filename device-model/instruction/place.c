/* From an instruction's memory operand to RAM or a device (SDM volume 3, "Protection"). */
#include "device-model/instruction/place.h"

#include "device-model/instruction/emulate.h"
#include "device-model/runtime/guest.h"
#include "lib/segment_bits.h"
#include "lib/string.h"
#include "lib/x86_bits.h"

static bool segment_allows(const struct ephor_segment *segment, enum access access)
{
    if (!(segment->attributes & EPHOR_SEGMENT_P))
        return false;
    if (segment->attributes & SEGMENT_CODE)
        return access == ACCESS_READ && (segment->attributes & SEGMENT_READABLE);
    return access == ACCESS_READ || (segment->attributes & SEGMENT_WRITABLE);
}

static bool segment_contains(const struct ephor_segment *segment, uint64_t first, uint64_t last)
{
    if ((segment->attributes & (SEGMENT_CODE | SEGMENT_EXPAND_DOWN)) != SEGMENT_EXPAND_DOWN)
        return last <= segment->limit;
    return first > segment->limit &&
           last <= (segment->attributes & EPHOR_SEGMENT_DB ? UINT32_MAX : UINT16_MAX);
}

/* Returns false if segmentation forbids the access. */
static bool find_linear(const struct mode *mode, const struct operand *operand, enum access access,
                        uint64_t *linear)
{
    const struct ephor_segment *segment = &mode->request->state.segments[operand->segment];
    uint64_t offset = place_wrap(mode, operand->offset);
    unsigned last = operand->size - 1U;
    /* Real and virtual-8086 mode check the limit, but not the type. */
    bool typed = (mode->paging.cr0 & CR0_PE) && !(mode->paging.rflags & RFLAGS_VM);

    if (mode->code_size == 8) {
        *linear = operand->segment >= EPHOR_FS ? segment->base + offset : offset;
        return is_canonical(*linear) && is_canonical(*linear + last);
    }
    *linear = (uint32_t)(segment->base + offset);
    return (!typed || segment_allows(segment, access)) &&
           segment_contains(segment, offset, offset + last);
}

static bool checks_alignment(const struct paging *paging)
{
    return paging->cpl == 3 && (paging->cr0 & CR0_AM) && (paging->rflags & RFLAGS_AC);
}

enum ephor_emulation_result place_fault(const struct mode *mode, uint8_t vector,
                                        uint32_t error_code)
{
    mode->request->fault = vector;
    mode->request->fault_code = error_code;
    return EPHOR_EMULATION_FAULT;
}

static enum ephor_emulation_result find_part(const struct mode *mode, uint64_t linear,
                                             unsigned size, enum access access,
                                             struct place_part *part)
{
    struct translation translation;
    enum ephor_emulation_result result =
        walk_translate(&mode->paging, linear, access, &translation);

    if (result == EPHOR_EMULATION_FAULT) {
        mode->request->fault_address = linear;
        return place_fault(mode, VECTOR_PF, translation.error_code);
    }
    if (result != EPHOR_EMULATION_DONE)
        return result;
    if (!part->size || part->gpa / PAGE_SIZE != translation.gpa / PAGE_SIZE) {
        uint8_t byte;

        part->is_ram = guest_is_ram(translation.gpa, access == ACCESS_WRITE);
        /* The page may be in the balloon, and the machine may have none to put in its place. */
        if (part->is_ram && !guest_read(translation.gpa, &byte, sizeof(byte)))
            return EPHOR_EMULATION_RETRY;
    }
    part->gpa = translation.gpa;
    part->size = size;
    return EPHOR_EMULATION_DONE;
}

enum ephor_emulation_result place_find(const struct mode *mode, const struct operand *operand,
                                       struct place *place)
{
    enum access access = operand->is_written ? ACCESS_WRITE : ACCESS_READ;
    enum ephor_emulation_result result;
    uint64_t linear;
    unsigned first;

    if (operand->segment == OPERAND_PORT)
        return EPHOR_EMULATION_DONE;
    if (!find_linear(mode, operand, access, &linear))
        return place_fault(mode, operand->segment == EPHOR_SS ? VECTOR_SS : VECTOR_GP, 0);
    if (checks_alignment(&mode->paging) && operand->size <= sizeof(uint64_t) &&
        !is_aligned(linear, operand->size))
        return place_fault(mode, VECTOR_AC, 0);
    first = (unsigned)min_u64(operand->size, PAGE_SIZE - linear % PAGE_SIZE);
    place->parts[1].size = 0;
    result = find_part(mode, linear, first, access, &place->parts[0]);
    if (result != EPHOR_EMULATION_DONE || first == operand->size)
        return result;
    return find_part(mode, place_wrap(mode, linear + first), operand->size - first, access,
                     &place->parts[1]);
}

bool place_has_device(const struct operand *operand, const struct place *place)
{
    return operand->segment == OPERAND_PORT || !place->parts[0].is_ram ||
           (place->parts[1].size && !place->parts[1].is_ram);
}

static void access_device(enum ephor_request_space space, uint64_t address, uint8_t *bytes,
                          unsigned size, bool write)
{
    struct ephor_request request = {.address = address, .value = write ? 0 : UINT64_MAX};

    request.space = (uint8_t)space;
    request.size = (uint8_t)size;
    request.write = write;
    if (write)
        memcpy(&request.value, bytes, size);
    emulate_access_device(&request);
    if (!write)
        memcpy(bytes, &request.value, size);
}

/* A device, or RAM that has just been unmapped, gets a wide operand in pieces of 8 bytes. */
static void transfer_part(const struct place_part *part, uint8_t *bytes, bool write)
{
    if (part->is_ram && (write ? guest_write(part->gpa, bytes, part->size)
                               : guest_read(part->gpa, bytes, part->size)))
        return;
    for (unsigned done = 0; done < part->size; done += sizeof(uint64_t))
        access_device(EPHOR_SPACE_MEMORY, part->gpa + done, bytes + done,
                      (unsigned)min_u64(part->size - done, sizeof(uint64_t)), write);
}

void place_transfer(struct operand *operand, const struct place *place, bool write)
{
    if (operand->segment == OPERAND_PORT) {
        access_device(EPHOR_SPACE_PORT, operand->offset, operand->data, operand->size, write);
        return;
    }
    transfer_part(&place->parts[0], operand->data, write);
    if (place->parts[1].size)
        transfer_part(&place->parts[1], operand->data + place->parts[0].size, write);
}
