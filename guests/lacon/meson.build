# Lacon: the user programs, and then the kernel that contains them.

# Tasks lie far above 4 GiB.
lacon_user_c_args = bare_c_args + [
  '-mcmodel=large', '-Os', '-ffunction-sections', '-fdata-sections',
]
lacon_user_layout = meson.current_source_dir() / 'user/link.ld'

lacon_user_library = static_library('user',
  files(
    'user/lib/console.c', 'user/lib/naming.c', 'user/lib/task.c', 'user/lib/text.c',
    'user/shell/commands.c', 'user/shell/shell.c', 'user/shell/tables.c',
    '../../drivers/serial.c',
  ),
  lib_bare_sources,
  include_directories: includes,
  implicit_include_directories: false,
  c_args: lacon_user_c_args,
)

lacon_programs = {
  'bench': files('user/bench.c'),
  'chcontext': files('user/chcontext.c'),
  'console': files('user/console/device.c', 'user/console/editor.c', 'user/console/main.c'),
  'crash': files('user/crash.c'),
  'enter': files('user/enter.c'),
  'hog': files('user/hog.c'),
  'init': files('user/init.c'),
  'link': files('user/link/main.c', 'user/link/mailbox.c'),
  'naming': files('user/naming.c'),
  'selftest': files(
    'user/selftest/agent.c', 'user/selftest/basics.c', 'user/selftest/devices.c',
    'user/selftest/hostile.c', 'user/selftest/isolation.c', 'user/selftest/limits.c',
    'user/selftest/main.c', 'user/selftest/rules.c',
  ),
  'send': files('user/send.c'),
  'serve': files('user/serve.c'),
  'shell': files('user/shell/main.c'),
  'spin': files('user/spin.c'),
}

lacon_tasks = []
foreach name, sources : lacon_programs
  lacon_tasks += executable(name + '.task', sources,
    include_directories: includes,
    implicit_include_directories: false,
    c_args: lacon_user_c_args,
    link_with: lacon_user_library,
    link_args: bare_link_args + ['-T', lacon_user_layout, '-s', '-Wl,--gc-sections'],
    link_depends: lacon_user_layout,
  )
endforeach

lacon_built_in = custom_target('lacon-programs',
  input: 'kernel/programs.asm',
  output: 'programs.o',
  depends: lacon_tasks,
  command: [
    nasm, '-f', 'elf64', '-Werror', '-I', meson.current_build_dir() + '/',
    '-DPROGRAMS=' + ','.join(lacon_programs.keys()), '@INPUT@', '-o', '@OUTPUT@',
  ],
)

lacon_policy_sources = files('policy/bucket.c', 'policy/context.c', 'policy/elf.c', 'policy/guard.c')
lacon_kernel_sources = files(
  'kernel/clock.c', 'kernel/contexts.c', 'kernel/cpu.c', 'kernel/handle.c', 'kernel/ipc.c',
  'kernel/link.c', 'kernel/log.c', 'kernel/machine.c', 'kernel/main.c', 'kernel/pages.c',
  'kernel/paravirt.c', 'kernel/ports.c', 'kernel/region.c', 'kernel/sched.c', 'kernel/signal.c',
  'kernel/space.c', 'kernel/spawn.c', 'kernel/syscall.c', 'kernel/task.c', 'kernel/trap.c',
  '../../drivers/acpi.c', '../../drivers/apic.c', '../../drivers/boot_clocks.c',
  '../../drivers/calibrate.c',
  '../../drivers/counter.c', '../../drivers/legacy.c', '../../drivers/serial.c',
) + lacon_policy_sources + power_sources + lib_bare_sources
lacon_layout = meson.current_source_dir() / 'kernel/link.ld'

# lacon-unguarded has no guard. The benchmark compares with it, and it must fail the self-test.
lacon_kernels = {}
foreach name, guarded : {'lacon': 'true', 'lacon-unguarded': 'false'}
  kernel = executable(name + '.elf', lacon_kernel_sources, lacon_built_in,
    assemble.process('kernel/entry.asm', 'kernel/trap_entry.asm'),
    include_directories: includes,
    implicit_include_directories: false,
    c_args: bare_c_args + ['-DLACON_GUARDED=' + guarded],
    link_args: bare_link_args + ['-T', lacon_layout, '-Wl,--no-warn-rwx-segments'],
    link_depends: lacon_layout,
  )
  lacon_kernels += {name: kernel}
endforeach
