subdir('devices')
subdir('emulate')

core_sources = files(
  'assign/amdvi.c', 'assign/assignment.c', 'assign/domain.c', 'assign/intx.c', 'assign/iommu.c',
  'assign/ports.c', 'assign/remap.c', 'assign/route.c', 'assign/source.c', 'assign/vtd.c',
  'boot/controllers.c', 'boot/identity.c', 'boot/loader_boot.c', 'boot/main.c', 'boot/selftest.c',
  'boot/smp.c',
  'bus/apic.c', 'bus/bus.c',
  'cpu/clock.c', 'cpu/cpu.c', 'cpu/interrupts.c', 'cpu/machine_check.c',
  'cpu/microcode.c',
  'cpu/mitigations.c', 'cpu/model.c', 'cpu/offer.c', 'cpu/panic.c', 'cpu/trap.c',
  'debug/debug.c', 'debug/monitor.c', 'debug/trace.c',
  'exit/cpuid.c', 'exit/exit.c', 'exit/halt.c', 'exit/image.c', 'exit/msr.c', 'exit/run.c',
  'exit/steal_time.c',
  'host/host.c', 'host/multiboot.c',
  'hypercall/assign_calls.c', 'hypercall/call.c', 'hypercall/console_calls.c',
  'hypercall/debug_calls.c', 'hypercall/from_model.c', 'hypercall/guest_calls.c',
  'hypercall/hypercall.c', 'hypercall/machine_calls.c', 'hypercall/memory_calls.c',
  'hypercall/model_calls.c', 'hypercall/paravirt_calls.c', 'hypercall/partition_calls.c',
  'hypercall/state_calls.c',
  'log/backtrace.c', 'log/console.c', 'log/log.c', 'log/uarts.c',
  'memory/frames.c', 'memory/guest.c', 'memory/pages.c', 'memory/pagetable.c',
  'memory/watch.c',
  'model/msr.c', 'model/request.c', 'model/sandbox.c', 'model/space.c',
  'paravirt/balloon.c', 'paravirt/channel.c', 'paravirt/console_ring.c', 'paravirt/grant.c',
  'paravirt/link.c',
  'partition/loader_events.c', 'partition/loader_failure.c', 'partition/loader_service.c',
  'partition/partition.c',
  'pc/deliver.c', 'pc/irq.c', 'pc/lazy_eoi.c', 'pc/pit.c', 'pc/serial.c',
  'pc/timers.c',
  'queues/alarms.c', 'queues/runqueue.c',
  'sched/policy.c', 'sched/sched.c',
  'vcpu/access.c', 'vcpu/context.c', 'vcpu/control_registers.c', 'vcpu/event.c',
  'vcpu/speculation.c', 'vcpu/vcpu.c',
)

# Link-time optimization lets the exit path be short and still be written as small functions.
# Frame pointers are for backtraces.
root_c_args = bare_c_args + [
  '-mcmodel=kernel', '-flto', '-fno-omit-frame-pointer', '-momit-leaf-frame-pointer',
  '-mindirect-branch=thunk', '-mfunction-return=thunk-extern', '-Wstack-usage=2048',
]

hypervisor_elf = executable('ephor.elf',
  core_sources, devices_sources, emulate_sources, vmx_sources, svm_sources, root_driver_sources,
  lib_core_sources, lib_string_source,
  assemble.process('boot/entry.asm', 'cpu/trap_entry.asm', vmx_entry, svm_entry),
  include_directories: includes,
  implicit_include_directories: false,
  c_args: root_c_args,
  link_args: bare_link_args + root_c_args + [
    '-O2', '-flto-partition=one', '-T', meson.current_source_dir() / 'boot/link.ld',
  ],
  link_depends: 'boot/link.ld',
)

hypervisor_image = custom_target('ephor.bin',
  input: hypervisor_elf,
  output: 'ephor.bin',
  command: [find_program('boot/make-image.sh'), '@INPUT@', '@OUTPUT@'],
  build_by_default: true,
)
