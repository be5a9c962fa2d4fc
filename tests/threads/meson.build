# The real scheduler and protocols on host threads, under ThreadSanitizer. See docs/concurrency.md.
# The sanitizer ignores fences, which here never order plain accesses. Sections let the linker drop
# the exits that no test takes.
threads_c_args = [
  '-fsanitize=thread', '-Wno-tsan', '-ffunction-sections', '-Wno-unused-parameter',
  '-D_GNU_SOURCE', '-include', meson.current_source_dir() / 'seams.h',
]
threads_link_args = ['-fsanitize=thread', '-no-pie', '-Wl,--gc-sections', '-Wl,--wrap=pages_free']

threaded_machine = static_library('threaded_machine',
  files(
    'card.c', 'guest.c', 'machine.c', 'main.c', 'partitions.c', 'tlb.c',
    'test_flushes.c', 'test_frames.c', 'test_links.c', 'test_wake_ups.c',
    core / 'exit/exit.c', core / 'memory/frames.c', core / 'memory/pages.c',
    core / 'queues/alarms.c', core / 'queues/runqueue.c', core / 'sched/sched.c',
    virtio_devices / 'net.c', virtio_devices / 'queue.c',
  ),
  core_on_fakes, core_stand_ins, cable_sources, net_sources, lib_core_sources,
  include_directories: includes,
  implicit_include_directories: false,
  c_args: threads_c_args,
  override_options: ['optimization=1'],
  build_by_default: false,
)

threads = executable('threads',
  link_with: threaded_machine,
  link_args: threads_link_args,
  build_by_default: false,
)

# The time limits only end a test that spins for ever.
foreach name : [
  'halts', 'ipis', 'moves', 'reports', 'channels', 'restarts', 'balloon', 'loader_pages', 'grants',
  'frames',
]
  test('threads_' + name, find_program('run'), args: [threads, name], suite: 'threads',
    protocol: 'tap', timeout: 900)
endforeach

test('threads_faults', find_program('python3'),
  args: [
    files('faults.py'), threaded_machine, meson.get_compiler('c').cmd_array(), '-std=gnu17', '-g',
    threads_c_args, threads_link_args,
  ],
  suite: 'threads', protocol: 'tap', timeout: 1800)
