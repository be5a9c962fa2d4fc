/* What the emulator calls, for the host. It also checks that the contracts are kept. */
#include "tests/unit/emulate/fake_machine.h"

#include <string.h>

#include "device-model/instruction/emulate.h"
#include "device-model/runtime/guest.h"
#include "hypervisor/bus/bus.h"
#include "hypervisor/model/model.h"
#include "hypervisor/vcpu/control_registers.h"
#include "hypervisor/vcpu/event.h"
#include "tests/unit/unit.h"

struct vcpu cpu;
ALIGNED(PAGE_SIZE) uint8_t ram[RAM_SIZE];
struct offer offer = {.address_bits = ADDRESS_BITS};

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

bool vcpu_is_64_bit(struct vcpu *vcpu)
{
    return (vcpu->registers[REGISTER_EFER] & EFER_LMA) &&
           (vcpu->segments[EPHOR_CS].attributes & EPHOR_SEGMENT_L);
}

void vcpu_read_registers(struct vcpu *vcpu, struct ephor_vcpu_state *state)
{
    *state = (struct ephor_vcpu_state){
        .rip = vcpu->registers[REGISTER_RIP],
        .rflags = vcpu->registers[REGISTER_RFLAGS],
        .cr0 = vcpu->registers[REGISTER_CR0],
        .cr3 = vcpu->registers[REGISTER_CR3],
        .cr4 = vcpu->registers[REGISTER_CR4],
        .efer = vcpu->registers[REGISTER_EFER],
    };
    memcpy(state->gprs, vcpu->registers, sizeof(state->gprs));
    memcpy(state->segments, vcpu->segments, sizeof(state->segments));
}

static uint64_t *control_register(struct vcpu *vcpu, unsigned number)
{
    static const unsigned ids[] = {REGISTER_CR0, 0, REGISTER_CR2, REGISTER_CR3, REGISTER_CR4};

    assert_true(number == 8 || (number <= 4 && number != 1));
    return number == 8 ? &vcpu->cr8 : &vcpu->registers[ids[number]];
}

bool control_registers_move(struct vcpu *vcpu, unsigned number, unsigned gpr, bool write)
{
    uint64_t mask = vcpu_is_64_bit(vcpu) ? UINT64_MAX : UINT32_MAX;

    if (write && vcpu->refuse_cr_writes)
        return false;
    if (write)
        *control_register(vcpu, number) = vcpu->registers[gpr] & mask;
    else
        vcpu->registers[gpr] = *control_register(vcpu, number) & mask;
    return true;
}

bool control_registers_write_cr0(struct vcpu *vcpu, uint64_t cr0)
{
    if (!vcpu->refuse_cr_writes)
        vcpu->registers[REGISTER_CR0] = cr0;
    return !vcpu->refuse_cr_writes;
}

const void *vcpu_ram(struct vcpu *vcpu, uint64_t gpa)
{
    (void)vcpu;
    return gpa < RAM_SIZE ? &ram[gpa] : NULL;
}

static bool is_ram(uint64_t gpa, size_t size)
{
    return gpa <= RAM_SIZE - size;
}

bool guest_read(uint64_t address, void *to, size_t size)
{
    return is_ram(address, size) && memcpy(to, &ram[address], size);
}

bool guest_write(uint64_t address, const void *from, size_t size)
{
    return is_ram(address, size) && memcpy(&ram[address], from, size);
}

bool guest_replace(uint64_t address, uint64_t old, uint64_t value)
{
    if (cpu.before_ram_write)
        cpu.before_ram_write();
    return peek(&ram[address], sizeof(old)) == old && guest_write(address, &value, sizeof(value));
}

int64_t model_call(uint64_t number, uint64_t first, uint64_t second, uint64_t third,
                   uint64_t fourth)
{
    (void)second, (void)third, (void)fourth;
    assert_int_equal(number, EPHOR_MODEL_IS_RAM);
    return is_ram(first, 1);
}

static uint8_t *device_bytes(struct vcpu *vcpu, uint64_t gpa, unsigned size)
{
    assert_true(gpa >= RAM_SIZE);
    assert_in_range(size, 1, min_u64(8, PAGE_SIZE - gpa % PAGE_SIZE));
    vcpu->last_size = size;
    vcpu->last_gpa = gpa;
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

static unsigned port_advance(struct vcpu *vcpu, uint64_t port, unsigned size)
{
    assert_int_equal(port, (uint16_t)vcpu->registers[EPHOR_RDX]);
    assert_true(size == 1 || size == 2 || size == 4);
    vcpu->port_bytes += size;
    return vcpu->port_bytes - size;
}

void emulate_access_device(struct ephor_request *request)
{
    unsigned size = request->size;

    if (request->space == EPHOR_SPACE_MEMORY && request->write) {
        pc_mmio_write(&cpu, request->address, size, request->value);
    } else if (request->space == EPHOR_SPACE_MEMORY) {
        request->value = pc_mmio_read(&cpu, request->address, size);
    } else if (request->write) {
        cpu.writes++;
        poke(&cpu.port_output[port_advance(&cpu, request->address, size)], size, request->value);
    } else {
        cpu.reads++;
        request->value = peek(&cpu.device[port_advance(&cpu, request->address, size)], size);
    }
}

uint32_t emulate_access_string(const struct pc_string *string)
{
    uint32_t size = (uint32_t)min_u64(string->size, cpu.bulk_size);
    uint8_t *memory = &ram[string->address];

    assert_true(string->size > 0 && string->size % string->element_size == 0);
    assert_true(string->address % PAGE_SIZE + string->size <= PAGE_SIZE);
    assert_true(is_ram(string->address, string->size));
    if (string->write)
        memcpy(&cpu.port_output[cpu.port_bytes], memory, size);
    else
        memcpy(memory, &cpu.device[cpu.port_bytes], size);
    cpu.port_bytes += size;
    return size;
}

void event_raise(struct vcpu *vcpu, uint8_t vector, uint32_t error_code)
{
    assert_int_equal(vcpu->exception, NO_EXCEPTION);
    vcpu->exception = vector;
    vcpu->error_code = error_code;
}

void model_exchange(struct vcpu *vcpu, enum ephor_request_space space, void *data, size_t size)
{
    assert_int_equal(space, EPHOR_SPACE_EMULATION);
    assert_int_equal(size, sizeof(struct ephor_emulation));
    emulate_serve(data);
    if (vcpu->after_model)
        vcpu->after_model(data);
}

bool emulate_should_pause(void)
{
    return cpu.is_slow;
}

enum ephor_emulation_result emulate_mmio(struct vcpu *vcpu)
{
    return emulate_by_model(vcpu, EPHOR_EMULATE_MEMORY, 0);
}

enum ephor_emulation_result emulate_string_io(struct vcpu *vcpu, unsigned size, bool input)
{
    return emulate_by_model(vcpu, input ? EPHOR_EMULATE_INS : EPHOR_EMULATE_OUTS, size);
}
