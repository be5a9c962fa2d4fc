/* What the emulator calls, for the host. It also checks that the contracts are kept. */
#include "tests/unit/emulate/fake_machine.h"

#include <string.h>

#include "device-model/instruction/instruction.h"
#include "hypervisor/model/model.h"
#include "hypervisor/pc/bus.h"
#include "hypervisor/vcpu/control_registers.h"
#include "hypervisor/vcpu/event.h"
#include "tests/unit/unit.h"

struct vcpu cpu;
ALIGNED(PAGE_SIZE) uint8_t ram[RAM_SIZE];
struct cpuid_offer cpuid_offer = {.address_bits = ADDRESS_BITS};

uint64_t peek(const uint8_t *bytes, unsigned size)
{
    uint64_t value = 0;

    memcpy(&value, bytes, size);
    return value;
}

void poke(uint8_t *bytes, unsigned size, uint64_t value)
{
    memcpy(bytes, &value, size);
}

uint64_t *fake_pte(uint64_t address)
{
    return (uint64_t *)&ram[PT] + address / PAGE_SIZE;
}

static void start_paging(void)
{
    poke(&ram[PML4], 8, PDPT | PTE_OPEN);
    poke(&ram[PDPT], 8, PD | PTE_OPEN);
    poke(&ram[PD], 8, PT | PTE_OPEN);
    for (uint64_t address = 0; address < 2 * MIB; address += PAGE_SIZE)
        *fake_pte(address) = address | PTE_OPEN;
    cpu.registers[REGISTER_CR0] |= CR0_PG | CR0_WP;
    cpu.registers[REGISTER_CR3] = PML4;
    cpu.registers[REGISTER_CR4] = CR4_PAE;
    cpu.registers[REGISTER_EFER] = EFER_LME | EFER_LMA | EFER_NXE;
}

void fake_start(unsigned code_size)
{
    bool real = code_size == 2;

    memset(ram, 0, sizeof(ram));
    cpuid_offer.has_huge_pages = true;
    cpu = (struct vcpu){.exception = NO_EXCEPTION};
    cpu.registers[REGISTER_RFLAGS] = RFLAGS_FIXED;
    cpu.registers[REGISTER_CR0] = real ? CR0_ET : CR0_ET | CR0_PE;
    for (unsigned id = EPHOR_ES; id <= EPHOR_GS; id++) {
        cpu.segments[id].limit = real ? UINT16_MAX : UINT32_MAX;
        cpu.segments[id].attributes = real ? EPHOR_SEGMENT_DATA16 : EPHOR_SEGMENT_DATA32;
    }
    cpu.segments[EPHOR_CS].attributes = real ? EPHOR_SEGMENT_CODE16 : EPHOR_SEGMENT_CODE32;
    if (code_size == 8) {
        cpu.segments[EPHOR_CS].attributes = EPHOR_SEGMENT_CODE64;
        start_paging();
    }
}

void fake_load(uint64_t address, const void *code, size_t size)
{
    memcpy(&ram[address], code, size);
    cpu.registers[REGISTER_RIP] = address;
    cpu.exception = NO_EXCEPTION;
    cpu.reads = 0;
    cpu.writes = 0;
}

uint64_t vcpu_get(struct vcpu *vcpu, unsigned reg)
{
    return vcpu->registers[reg];
}

void vcpu_set(struct vcpu *vcpu, unsigned reg, uint64_t value)
{
    vcpu->registers[reg] = value;
}

struct ephor_segment vcpu_segment(struct vcpu *vcpu, enum ephor_segment_id id)
{
    return vcpu->segments[id];
}

unsigned vcpu_cpl(struct vcpu *vcpu)
{
    return vcpu->cpl;
}

static uint64_t *control_register(struct vcpu *vcpu, unsigned number)
{
    assert_true(number == 0 || number == 4 || number == 8);
    return number == 8 ? &vcpu->cr8 : &vcpu->registers[number ? REGISTER_CR4 : REGISTER_CR0];
}

uint64_t control_registers_read(struct vcpu *vcpu, unsigned number)
{
    return *control_register(vcpu, number);
}

bool control_registers_write(struct vcpu *vcpu, unsigned number, uint64_t value)
{
    if (vcpu->refuse_cr_writes)
        event_raise(vcpu, VECTOR_GP, 0);
    else
        *control_register(vcpu, number) = value;
    return !vcpu->refuse_cr_writes;
}

void *vcpu_ram(struct vcpu *vcpu, uint64_t gpa, bool write)
{
    if (write && vcpu->before_ram_write)
        vcpu->before_ram_write();
    return gpa < RAM_SIZE ? &ram[gpa] : NULL;
}

static uint8_t *device_bytes(struct vcpu *vcpu, uint64_t gpa, unsigned size)
{
    assert_true(gpa >= RAM_SIZE);
    assert_in_range(size, 1, min_u64(8, PAGE_SIZE - gpa % PAGE_SIZE));
    vcpu->last_size = size;
    return &vcpu->device[gpa % PAGE_SIZE];
}

uint64_t pc_mmio_read(struct vcpu *vcpu, uint64_t gpa, unsigned size)
{
    vcpu->reads++;
    return peek(device_bytes(vcpu, gpa, size), size);
}

void pc_mmio_write(struct vcpu *vcpu, uint64_t gpa, unsigned size, uint64_t value)
{
    vcpu->writes++;
    poke(device_bytes(vcpu, gpa, size), size, value);
}

static unsigned port_advance(struct vcpu *vcpu, uint16_t port, unsigned size)
{
    assert_int_equal(port, (uint16_t)vcpu->registers[EPHOR_RDX]);
    assert_true(size == 1 || size == 2 || size == 4);
    vcpu->port_bytes += size;
    return vcpu->port_bytes - size;
}

uint32_t pc_port_read(struct vcpu *vcpu, uint16_t port, unsigned size)
{
    vcpu->reads++;
    return (uint32_t)peek(&vcpu->device[port_advance(vcpu, port, size)], size);
}

void pc_port_write(struct vcpu *vcpu, uint16_t port, unsigned size, uint32_t value)
{
    vcpu->writes++;
    poke(&vcpu->port_output[port_advance(vcpu, port, size)], size, value);
}

void event_raise(struct vcpu *vcpu, uint8_t vector, uint32_t error_code)
{
    assert_int_equal(vcpu->exception, NO_EXCEPTION);
    vcpu->exception = vector;
    vcpu->error_code = error_code;
}

void model_exchange(struct vcpu *vcpu, enum ephor_request_space space, void *data, size_t size)
{
    assert_int_equal(space, EPHOR_SPACE_INSTRUCTION);
    assert_int_equal(size, sizeof(struct ephor_instruction));
    instruction_serve(data);
    if (vcpu->after_model)
        vcpu->after_model(data);
}

bool vcpu_is_wanted(const struct vcpu *vcpu)
{
    return vcpu->is_wanted;
}
