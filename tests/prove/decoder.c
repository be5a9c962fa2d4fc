/*
 * Root mode's decoder, for any code, registers, mode and page tables. Each look at the guest's
 * memory finds new contents, as if another vCPU were rewriting it.
 */
#include "hypervisor/bus/bus.h"
#include "hypervisor/emulate/emulate.h"
#include "hypervisor/emulate/fetch.h"
#include "hypervisor/vcpu/control_registers.h"
#include "hypervisor/vcpu/event.h"
#include "lib/x86_bits.h"
#include "tests/prove/proof.h"

static uint64_t registers[REGISTER_CPL + 1];
static struct ephor_segment segments[EPHOR_SEGMENT_COUNT];
static bool is_64_bit;

static uint64_t exit_gpa;
static bool exit_is_write;
static unsigned accesses;
static unsigned register_writes;

uint64_t vcpu_get(struct vcpu *vcpu, unsigned reg)
{
    return registers[reg];
}

void vcpu_set(struct vcpu *vcpu, unsigned reg, uint64_t value)
{
    CLAIM(reg <= REGISTER_RIP, "only general registers and RIP are written");
    registers[reg] = value;
    register_writes++;
}

struct ephor_segment vcpu_segment(struct vcpu *vcpu, enum ephor_segment_id id)
{
    return segments[id];
}

bool vcpu_is_64_bit(struct vcpu *vcpu)
{
    return is_64_bit;
}

/* The object ends with the page, since the next page of the host may be another guest's. */
const void *vcpu_ram(struct vcpu *vcpu, uint64_t gpa)
{
    return any_bool() ? __CPROVER_allocate(PAGE_SIZE - gpa % PAGE_SIZE, false) : NULL;
}

static void check_access(uint64_t gpa, unsigned size, bool write)
{
    CLAIM(gpa == exit_gpa && write == exit_is_write, "the access is the one that exited");
    CLAIM(is_power_of_two(size) && size <= sizeof(uint64_t) && gpa % PAGE_SIZE + size <= PAGE_SIZE,
          "it has 1, 2, 4 or 8 bytes of one page");
    accesses++;
}

uint64_t pc_mmio_read(struct vcpu *vcpu, uint64_t gpa, unsigned size)
{
    check_access(gpa, size, false);
    return ANY(uint64_t);
}

void pc_mmio_write(struct vcpu *vcpu, uint64_t gpa, unsigned size, uint64_t value)
{
    check_access(gpa, size, true);
}

bool control_registers_move(struct vcpu *vcpu, unsigned number, unsigned gpr, bool write)
{
    CLAIM(registers[REGISTER_CPL] == 0, "only ring 0 reaches a control register");
    CLAIM(gpr < EPHOR_GPR_COUNT && (number == 0 || number == 4 || number == 8 ||
                                    (!write && (number == 2 || number == 3))),
          "both registers exist");
    return any_bool();
}

void event_raise(struct vcpu *vcpu, uint8_t vector, uint32_t error_code)
{
}

enum ephor_emulation_result emulate_by_model(struct vcpu *vcpu, enum ephor_emulation_cause cause,
                                             unsigned port_size)
{
    return EPHOR_EMULATION_RETRY;
}

static uint32_t start(void)
{
    HAVOC(registers);
    HAVOC(segments);
    is_64_bit = any_bool();
    return (uint32_t)registers[REGISTER_RIP];
}

PROOF(decode_move)
{
    uint32_t eip = start();

    exit_gpa = ANY(uint64_t);
    exit_is_write = any_bool();

    bool is_done = emulate_move(NULL, exit_gpa, exit_is_write);
    uint32_t length = (uint32_t)registers[REGISTER_RIP] - eip;

    if (is_done)
        CLAIM(accesses == 1 && length >= 2 && length <= FETCH_MAX_LENGTH, "it is one instruction");
    else
        CLAIM(!accesses && !register_writes, "a move that is not known has no effect");
    WITNESS(is_done && length == 13, "the longest move is carried out");
}

PROOF(decode_control)
{
    uint32_t eip = start();
    bool is_done = emulate_control_register(NULL) == EPHOR_EMULATION_DONE;
    uint32_t length = (uint32_t)registers[REGISTER_RIP] - eip;

    CLAIM(length <= FETCH_MAX_LENGTH, "it is one instruction");
    WITNESS(is_done && length == FETCH_MAX_LENGTH, "a move with 12 prefixes is carried out");
}

PROOF(decode_length)
{
    start();

    unsigned length = fetch_length(NULL, ANY(uint32_t), 1 + (unsigned)any_below(sizeof(uint32_t)));

    CLAIM(length <= FETCH_MAX_LENGTH, "it is one instruction");
    WITNESS(length == FETCH_MAX_LENGTH, "an instruction has 15 bytes");
}
