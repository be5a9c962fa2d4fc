# Host tests of the logic that needs no hardware. Each folder adds NAME: [sources] to unit_tests.
unit_tests = {}
# NAME: [dependencies], for those that need more than cmocka.
unit_dependencies = {}
sanitizers = ['-fsanitize=address,undefined', '-fno-sanitize-recover=all']

host_sandbox = files('loader/host_sandbox.c')

subdir('lib')
subdir('core')
subdir('devices')
subdir('emulate')
subdir('drivers')
subdir('config')
subdir('formats')
subdir('disk')
subdir('usb')
subdir('virtio')
subdir('pc')
subdir('ps2')
subdir('net')
subdir('snapshot')
subdir('loader')
subdir('assign')
subdir('debug')
subdir('tools')
subdir('lacon')

cmocka = dependency('cmocka')

foreach name, sources : unit_tests
  program = executable('test_' + name, sources,
    include_directories: includes,
    c_args: [sanitizers, '-D_GNU_SOURCE'],
    link_args: sanitizers,
    link_with: lib_sanitized,
    dependencies: [cmocka, unit_dependencies.get(name, [])],
    override_options: ['optimization=1'],
    build_by_default: false,
  )
  test(name, program, suite: 'unit', protocol: 'tap', env: ['CMOCKA_MESSAGE_OUTPUT=TAP'],
    timeout: 120)
endforeach
