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
subdir('ide')
subdir('pc')
subdir('ps2')
subdir('net')
subdir('uplink')
subdir('snapshot')
subdir('loader')
subdir('assign')
subdir('debug')
subdir('tools')
subdir('lacon')

cmocka = dependency('cmocka')

unit_c_args = [sanitizers, '-D_GNU_SOURCE']

# What many tests use is compiled once. A source set serves to flatten nested lists.
sets = import('sourceset')
common = sets.source_set()
common.add(config_sources, emulator_on_fake, formats_sources, on_fake_guest, usb_code, usb_rig)
common_sources = common.all_sources()
common_library = static_library('common', common_sources,
  include_directories: includes,
  c_args: unit_c_args,
  dependencies: cmocka,
  override_options: ['optimization=1'],
  build_by_default: false,
)

foreach name, sources : unit_tests
  listed = sets.source_set()
  listed.add(sources)
  own = []
  shared = []
  foreach source : listed.all_sources()
    # A dependency may change how a file is compiled.
    if source in common_sources and name not in unit_dependencies
      shared += source
    else
      own += source
    endif
  endforeach
  program = executable('test_' + name, own,
    objects: common_library.extract_objects(shared),
    include_directories: includes,
    c_args: unit_c_args,
    link_args: sanitizers,
    link_with: lib_sanitized,
    dependencies: [cmocka, unit_dependencies.get(name, [])],
    override_options: ['optimization=1'],
    build_by_default: false,
  )
  test(name, program, suite: 'unit', protocol: 'tap', env: ['CMOCKA_MESSAGE_OUTPUT=TAP'],
    timeout: 120)
endforeach
