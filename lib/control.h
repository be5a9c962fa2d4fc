/*
 * The control calls as typed functions, whose results cannot be dropped. Each is named after its
 * call in ephor/control.h, where its contract is. Those that only sandboxes make are in
 * sandbox/runtime/control.h.
 */
#pragma once

#include "ephor/control.h"
#include "ephor/hypercall.h"
#include "lib/base.h"

struct ephor_clock;
struct ephor_cpuid;
struct ephor_debug;
struct ephor_fault;
struct ephor_iommus;
struct ephor_model;
struct ephor_pc_image;
struct ephor_sandbox;
struct ephor_trace_ring;
struct ephor_vcpu_image;
struct ephor_vcpu_state;

/*
 * The program provides this. In the loader it is the hypercall instruction. In a sandbox it asks
 * the loader, which allows a few calls on one partition.
 */
MUST_CHECK int64_t control_call(enum ephor_control_call call, uint64_t first, uint64_t second,
                                uint64_t third, uint64_t fourth);

#define CONTROL_CALL static inline MUST_CHECK int64_t

/* Partitions. */

CONTROL_CALL control_partition_create(unsigned vcpus, unsigned flags)
{
    return control_call(EPHOR_CALL_PARTITION_CREATE, vcpus, flags, 0, 0);
}

CONTROL_CALL control_partition_schedule(uint32_t id, const struct ephor_schedule *schedule)
{
    return control_call(EPHOR_CALL_PARTITION_SCHEDULE, id, (uintptr_t)schedule, 0, 0);
}

CONTROL_CALL control_partition_start(uint32_t id, const struct ephor_vcpu_state *state,
                                     uint64_t wall_ns)
{
    return control_call(EPHOR_CALL_PARTITION_START, id, (uintptr_t)state, wall_ns, 0);
}

CONTROL_CALL control_partition_prepare(uint32_t id, const struct ephor_vcpu_state *state,
                                       uint64_t wall_ns)
{
    return control_call(EPHOR_CALL_PARTITION_PREPARE, id, (uintptr_t)state, wall_ns, 0);
}

CONTROL_CALL control_partition_pause(uint32_t id)
{
    return control_call(EPHOR_CALL_PARTITION_PAUSE, id, 0, 0, 0);
}

CONTROL_CALL control_partition_resume(uint32_t id)
{
    return control_call(EPHOR_CALL_PARTITION_RESUME, id, 0, 0, 0);
}

CONTROL_CALL control_partition_destroy(uint32_t id)
{
    return control_call(EPHOR_CALL_PARTITION_DESTROY, id, 0, 0, 0);
}

CONTROL_CALL control_partition_status(uint32_t id, struct ephor_partition_status *status)
{
    return control_call(EPHOR_CALL_PARTITION_STATUS, id, (uintptr_t)status, 0, 0);
}

CONTROL_CALL control_vcpu_stats(uint32_t id, unsigned vcpu, struct ephor_vcpu_stats *stats)
{
    return control_call(EPHOR_CALL_VCPU_STATS, id, vcpu, (uintptr_t)stats, 0);
}

CONTROL_CALL control_uart_read(uint32_t id, void *to, size_t size)
{
    return control_call(EPHOR_CALL_UART_READ, id, (uintptr_t)to, size, 0);
}

CONTROL_CALL control_uart_break(uint32_t id)
{
    return control_call(EPHOR_CALL_UART_BREAK, id, 0, 0, 0);
}

CONTROL_CALL control_uart_write(uint32_t id, const void *from, size_t size)
{
    return control_call(EPHOR_CALL_UART_WRITE, id, (uintptr_t)from, size, 0);
}

CONTROL_CALL control_notice_post(uint32_t id)
{
    return control_call(EPHOR_CALL_NOTICE_POST, id, 0, 0, 0);
}

CONTROL_CALL control_work_post(uint32_t id, unsigned vcpu)
{
    return control_call(EPHOR_CALL_WORK_POST, id, vcpu, 0, 0);
}

CONTROL_CALL control_set_privileges(uint32_t id, uint32_t privileges)
{
    return control_call(EPHOR_CALL_SET_PRIVILEGES, id, privileges, 0, 0);
}

CONTROL_CALL control_set_links(uint32_t id, uint64_t slots)
{
    return control_call(EPHOR_CALL_SET_LINKS, id, slots, 0, 0);
}

CONTROL_CALL control_link_join(uint32_t id, unsigned slot, uint32_t peer, unsigned peer_slot)
{
    return control_call(EPHOR_CALL_LINK_JOIN, id, slot, peer, peer_slot);
}

CONTROL_CALL control_link_renumber(uint32_t id, unsigned number)
{
    return control_call(EPHOR_CALL_LINK_RENUMBER, id, number, 0, 0);
}

CONTROL_CALL control_store_event(uint32_t id)
{
    return control_call(EPHOR_CALL_STORE_EVENT, id, 0, 0, 0);
}

CONTROL_CALL control_close_channels(uint32_t id)
{
    return control_call(EPHOR_CALL_CLOSE_CHANNELS, id, 0, 0, 0);
}

/* Their memory. */

CONTROL_CALL control_memory_add(uint32_t id, uint64_t gpa, uint64_t size, unsigned microseconds)
{
    return control_call(EPHOR_CALL_MEMORY_ADD, id, gpa, size, microseconds);
}

CONTROL_CALL control_memory_read(uint32_t id, uint64_t gpa, void *to, size_t size)
{
    return control_call(EPHOR_CALL_MEMORY_READ, id, gpa, (uintptr_t)to, size);
}

CONTROL_CALL control_memory_write(uint32_t id, uint64_t gpa, const void *from, size_t size)
{
    return control_call(EPHOR_CALL_MEMORY_WRITE, id, gpa, (uintptr_t)from, size);
}

CONTROL_CALL control_memory_share(uint32_t id, const struct ephor_share *share)
{
    return control_call(EPHOR_CALL_MEMORY_SHARE, id, (uintptr_t)share, 0, 0);
}

CONTROL_CALL control_memory_release(uint32_t id, uint64_t gpa, uint64_t size)
{
    return control_call(EPHOR_CALL_MEMORY_RELEASE, id, gpa, size, 0);
}

CONTROL_CALL control_memory_settle(uint32_t id)
{
    return control_call(EPHOR_CALL_MEMORY_SETTLE, id, 0, 0, 0);
}

CONTROL_CALL control_memory_pin(uint32_t id, uint64_t *pages, size_t count)
{
    return control_call(EPHOR_CALL_MEMORY_PIN, id, (uintptr_t)pages, count, 0);
}

CONTROL_CALL control_memory_unpin(uint32_t id, uint64_t *pages, size_t count)
{
    return control_call(EPHOR_CALL_MEMORY_UNPIN, id, (uintptr_t)pages, count, 0);
}

CONTROL_CALL control_memory_restore(uint32_t id, uint64_t gpa, uint64_t size, uint64_t to_leave)
{
    return control_call(EPHOR_CALL_MEMORY_RESTORE, id, gpa, size, to_leave);
}

CONTROL_CALL control_memory_move(uint32_t id, uint64_t from, uint64_t to, uint64_t size)
{
    return control_call(EPHOR_CALL_MEMORY_MOVE, id, from, to, size);
}

CONTROL_CALL control_memory_gather(uint32_t id, uint64_t gpa, uint64_t pages, void *to)
{
    return control_call(EPHOR_CALL_MEMORY_GATHER, id, gpa, pages, (uintptr_t)to);
}

CONTROL_CALL control_memory_watch(uint32_t id, uint64_t gpa, struct ephor_changes *changes)
{
    return control_call(EPHOR_CALL_MEMORY_WATCH, id, gpa, (uintptr_t)changes, 0);
}

CONTROL_CALL control_memory_unwatch(uint32_t id, uint64_t gpa)
{
    return control_call(EPHOR_CALL_MEMORY_UNWATCH, id, gpa, 0, 0);
}

/* Their state. */

CONTROL_CALL control_vcpu_get(uint32_t id, unsigned vcpu, struct ephor_vcpu_image *image)
{
    return control_call(EPHOR_CALL_VCPU_GET, id, vcpu, (uintptr_t)image, 0);
}

CONTROL_CALL control_pc_get(uint32_t id, struct ephor_pc_image *image)
{
    return control_call(EPHOR_CALL_PC_GET, id, (uintptr_t)image, 0, 0);
}

CONTROL_CALL control_clock_get(uint32_t id, struct ephor_clock *clock)
{
    return control_call(EPHOR_CALL_CLOCK_GET, id, (uintptr_t)clock, 0, 0);
}

CONTROL_CALL control_clock_set(uint32_t id, const struct ephor_clock *clock)
{
    return control_call(EPHOR_CALL_CLOCK_SET, id, (uintptr_t)clock, 0, 0);
}

CONTROL_CALL control_tsc_scale(uint32_t id, uint64_t hz)
{
    return control_call(EPHOR_CALL_TSC_SCALE, id, hz, 0, 0);
}

CONTROL_CALL control_cpuid_get(uint32_t id, struct ephor_cpuid *table)
{
    return control_call(EPHOR_CALL_CPUID_GET, id, (uintptr_t)table, 0, 0);
}

CONTROL_CALL control_cpuid_set(uint32_t id, const struct ephor_cpuid *table, uint64_t instruction,
                               uint32_t controls)
{
    return control_call(EPHOR_CALL_CPUID_SET, id, (uintptr_t)table, instruction, controls);
}

CONTROL_CALL control_debug_set(uint32_t id, unsigned vcpu, const struct ephor_debug *settings)
{
    return control_call(EPHOR_CALL_DEBUG_SET, id, vcpu, (uintptr_t)settings, 0);
}

CONTROL_CALL control_trace_set(uint32_t id, uint32_t kinds, uint16_t tag,
                               struct ephor_trace_ring *rings)
{
    return control_call(EPHOR_CALL_TRACE_SET, id, kinds, tag, (uintptr_t)rings);
}

/* The machine. */

CONTROL_CALL control_console_write(const void *from, size_t size)
{
    return control_call(EPHOR_CALL_CONSOLE_WRITE, (uintptr_t)from, size, 0, 0);
}

CONTROL_CALL control_console_read(void *to, size_t size)
{
    return control_call(EPHOR_CALL_CONSOLE_READ, (uintptr_t)to, size, 0, 0);
}

CONTROL_CALL control_console_pending(void)
{
    return control_call(EPHOR_CALL_CONSOLE_PENDING, 0, 0, 0, 0);
}

CONTROL_CALL control_log_read(void *to, size_t size)
{
    return control_call(EPHOR_CALL_LOG_READ, (uintptr_t)to, size, 0, 0);
}

CONTROL_CALL control_wait(uint32_t events, uint64_t deadline)
{
    return control_call(EPHOR_CALL_WAIT, events, deadline, 0, 0);
}

CONTROL_CALL control_next_notice(void)
{
    return control_call(EPHOR_CALL_NEXT_NOTICE, 0, 0, 0, 0);
}

CONTROL_CALL control_free_memory(void)
{
    return control_call(EPHOR_CALL_FREE_MEMORY, 0, 0, 0, 0);
}

CONTROL_CALL control_host_map(uint64_t hpa, uint64_t size, enum ephor_map_kind kind)
{
    return control_call(EPHOR_CALL_HOST_MAP, hpa, size, kind, 0);
}

CONTROL_CALL control_host_irq(unsigned irq)
{
    return control_call(EPHOR_CALL_HOST_IRQ, irq, 0, 0, 0);
}

CONTROL_CALL control_set_mitigations(uint32_t defences, uint64_t spec_ctrl, uint32_t controls)
{
    return control_call(EPHOR_CALL_SET_MITIGATIONS, defences, spec_ctrl, controls, 0);
}

CONTROL_CALL control_dma_allocate(size_t size)
{
    return control_call(EPHOR_CALL_DMA_ALLOCATE, size, 0, 0, 0);
}

CONTROL_CALL control_device_claim(uint16_t requester, struct ephor_msi *message)
{
    return control_call(EPHOR_CALL_DEVICE_CLAIM, requester, (uintptr_t)message, 0, 0);
}

CONTROL_CALL control_device_listen(uint32_t id, unsigned vcpu, unsigned handle)
{
    return control_call(EPHOR_CALL_DEVICE_LISTEN, id, vcpu, handle, 0);
}

CONTROL_CALL control_device_steer(unsigned handle, struct ephor_msi *message)
{
    return control_call(EPHOR_CALL_DEVICE_STEER, handle, (uintptr_t)message, 0, 0);
}

/* Service vCPUs, device models and sandboxes. */

CONTROL_CALL control_service_create(unsigned cpu, const struct ephor_vcpu_state *state,
                                    struct ephor_service_request *request)
{
    return control_call(EPHOR_CALL_SERVICE_CREATE, cpu, (uintptr_t)state, (uintptr_t)request, 0);
}

CONTROL_CALL control_service_reply(int64_t result)
{
    return control_call(EPHOR_CALL_SERVICE_REPLY, result, 0, 0, 0);
}

CONTROL_CALL control_wake_main(void)
{
    return control_call(EPHOR_CALL_WAKE_MAIN, 0, 0, 0, 0);
}

CONTROL_CALL control_model_map(uint32_t id, const struct ephor_share *share, bool executable)
{
    return control_call(EPHOR_CALL_MODEL_MAP, id, (uintptr_t)share, executable, 0);
}

CONTROL_CALL control_model_start(uint32_t id, const struct ephor_model *start)
{
    return control_call(EPHOR_CALL_MODEL_START, id, (uintptr_t)start, 0, 0);
}

CONTROL_CALL control_model_command(uint32_t id, uint32_t command)
{
    return control_call(EPHOR_CALL_MODEL_COMMAND, id, command, 0, 0);
}

CONTROL_CALL control_sandbox_run(struct ephor_sandbox *sandbox, uint64_t deadline, bool is_new)
{
    return control_call(EPHOR_CALL_SANDBOX_RUN, (uintptr_t)sandbox, deadline, is_new, 0);
}

/* Real devices. */

CONTROL_CALL control_iommu_prepare(const struct ephor_iommus *iommus)
{
    return control_call(EPHOR_CALL_IOMMU_PREPARE, (uintptr_t)iommus, 0, 0, 0);
}

CONTROL_CALL control_iommu_enable(void)
{
    return control_call(EPHOR_CALL_IOMMU_ENABLE, 0, 0, 0, 0);
}

CONTROL_CALL control_iommu_fault(struct ephor_fault *fault)
{
    return control_call(EPHOR_CALL_IOMMU_FAULT, (uintptr_t)fault, 0, 0, 0);
}

CONTROL_CALL control_domain_reserve(unsigned domain, uint64_t hpa, uint64_t size)
{
    return control_call(EPHOR_CALL_DOMAIN_RESERVE, domain, hpa, size, 0);
}

CONTROL_CALL control_domain_fill(uint32_t id, unsigned domain)
{
    return control_call(EPHOR_CALL_DOMAIN_FILL, id, domain, 0, 0);
}

CONTROL_CALL control_device_attach(uint16_t requester, unsigned domain)
{
    return control_call(EPHOR_CALL_DEVICE_ATTACH, requester, domain, 0, 0);
}

CONTROL_CALL control_ports_give(uint32_t id, unsigned first, unsigned last)
{
    return control_call(EPHOR_CALL_PORTS_GIVE, id, first, last, 0);
}

CONTROL_CALL control_irq_give(uint32_t id, unsigned irq)
{
    return control_call(EPHOR_CALL_IRQ_GIVE, id, irq, 0, 0);
}

CONTROL_CALL control_message_open(uint32_t id, uint16_t requester, struct ephor_msi *message)
{
    return control_call(EPHOR_CALL_MESSAGE_OPEN, id, requester, (uintptr_t)message, 0);
}

CONTROL_CALL control_message_set(uint32_t id, int64_t handle, uint64_t address, uint32_t data)
{
    return control_call(EPHOR_CALL_MESSAGE_SET, id, handle, address, data);
}

CONTROL_CALL control_intx_set(uint32_t id, uint16_t requester, uint64_t gsi, uint64_t line)
{
    return control_call(EPHOR_CALL_INTX_SET, id, requester, gsi, line);
}

CONTROL_CALL control_intx_probe(uint64_t gsi)
{
    return control_call(EPHOR_CALL_INTX_PROBE, gsi, 0, 0, 0);
}

CONTROL_CALL control_storm_end(void)
{
    return control_call(EPHOR_CALL_STORM_END, 0, 0, 0, 0);
}

CONTROL_CALL control_bar_map(uint32_t id, uint64_t gpa, uint64_t size, uint64_t hpa)
{
    return control_call(EPHOR_CALL_BAR_MAP, id, gpa, size, hpa);
}

CONTROL_CALL control_bar_unmap(uint32_t id, uint64_t gpa, uint64_t size)
{
    return control_call(EPHOR_CALL_BAR_UNMAP, id, gpa, size, 0);
}
