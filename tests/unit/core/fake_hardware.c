/* Stand-ins for the hardware that no test on the host needs. tests/threads uses them too. */
#include <stdlib.h>
#include <string.h>

#include "hypervisor/assign/route.h"
#include "hypervisor/cpu/machine_check.h"
#include "hypervisor/cpu/mitigations.h"
#include "hypervisor/cpu/offer.h"
#include "hypervisor/cpu/panic.h"
#include "hypervisor/debug/debug.h"
#include "hypervisor/exit/parts.h"
#include "hypervisor/log/console.h"
#include "hypervisor/log/log.h"
#include "hypervisor/partition/partition.h"
#include "hypervisor/vcpu/control_registers.h"
#include "hypervisor/vcpu/run.h"

#define ADDRESS_BITS 48
#define EXECUTE      PTE_US /* where EPT has it */

uint64_t clock_hz = NS_PER_SECOND;
uint64_t clock_per_ms = NS_PER_SECOND / 1000;
struct offer offer = {.address_bits = ADDRESS_BITS};
struct mitigations mitigations;
unsigned fake_l1d_flushes;

struct backend backend = {
    .nested =
        {
            .table = PTE_P | PTE_RW | EXECUTE,
            .ram = PTE_P | PTE_RW | EXECUTE,
            .read_only = PTE_P,
            .device = PTE_P | PTE_RW | PTE_PCD,
            .framebuffer = PTE_P | PTE_RW | PTE_PWT,
            .execute = EXECUTE,
            .largest_page = GIB,
        },
};

uint64_t backend_get(struct vcpu *vcpu, unsigned reg)
{
    if (reg == REGISTER_TPR)
        return vcpu->tpr;
    return reg == REGISTER_RFLAGS ? RFLAGS_IF : reg == REGISTER_CS_L;
}

struct ephor_segment backend_get_segment(struct vcpu *vcpu, enum ephor_segment_id id)
{
    return (struct ephor_segment){.attributes = EPHOR_SEGMENT_L};
}

uint16_t backend_describe_exit(struct vcpu *vcpu, uint64_t *detail)
{
    *detail = 0;
    return 0;
}

void backend_select(struct vcpu *vcpu)
{
}

void backend_forget_events(struct vcpu *vcpu)
{
}

void backend_set_segment(struct vcpu *vcpu, enum ephor_segment_id id,
                         const struct ephor_segment *segment)
{
}

void backend_set(struct vcpu *vcpu, unsigned reg, uint64_t value)
{
}

unsigned mitigations_first_thread(unsigned cpu)
{
    return mitigations.defences & EPHOR_DEFENCE_WHOLE_CORES ? cpu & ~1U : cpu;
}

bool context_create(struct context *context)
{
    context->fpu = pages_alloc(PAGE_SIZE);
    return context->fpu;
}

void context_switch(struct cpu *cpu, struct vcpu *vcpu)
{
    cpu->resident = vcpu;
}

/* These three touch every byte, for ASan to see. */
size_t console_queue(const void *data, size_t size)
{
    static uint8_t queue[PAGE_SIZE];

    memcpy(queue, data, size);
    return size;
}

size_t console_receive(void *data, size_t size)
{
    memset(data, 'c', size);
    return size;
}

size_t log_read(void *buffer, size_t size)
{
    return console_receive(buffer, size) / 2;
}

void panic(const char *pattern, ...)
{
    abort();
}

void panic_halt(void)
{
    abort();
}

/* clang-format off */
bool control_registers_are_sound(uint64_t cr0, uint64_t cr4, uint64_t efer) { return true; }
bool source_owns(uint64_t start, uint64_t end) { return false; }
bool backend_set_windows(struct vcpu *vcpu, unsigned events) { return true; }
bool mitigations_allow_halts(void) { return true; }
bool machine_check_take_exit(void) { return true; }
void machine_check_collect(void) {}
bool debug_prepare(struct vcpu *vcpu) { return true; }
const char *trap_name(unsigned vector) { return "exception"; }
size_t console_pending(void) { return 0; }
void backend_load_tpr(struct vcpu *vcpu) {}
bool backend_lend_apic(struct vcpu *vcpu) { abort(); }
void backend_reclaim_apic(struct vcpu *vcpu) {}
void context_write_breakpoints(const uint64_t addresses[4]) {}
void debug_enter(struct vcpu *vcpu) { vcpu_enter(vcpu); }
void image_transfer(struct vcpu *vcpu) { vcpu->partition->transfer.busy = false; }
void log_line(const char *pattern, ...) {}
void log_reclaim(void) {}
void mitigations_before_idle(void) {}
void mitigations_change_msrs(struct cpu *cpu) { cpu->defences = mitigations.defences; }
void mitigations_flush_l1d(void) { fake_l1d_flushes++; }
void offer_limit_xcr0(uint32_t allowed) {}
void speculation_load(struct vcpu *vcpu) {}
void steal_time_note_preempted(struct vcpu *vcpu) {}
void steal_time_update(struct vcpu *vcpu) {}
/* clang-format on */
