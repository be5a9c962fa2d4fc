# What `meson install` installs beside the command. See docs/installing.md.
prefix = get_option('prefix')
data_dir = get_option('datadir')
doc_dir = data_dir / 'doc/ephor'
# The command looks in ../lib/ephor from its own folder, whatever libdir is.
image_dir = import('fs').parent(prefix / get_option('bindir')) / 'lib/ephor'

# The kernels keep their symbols, for crash reports, but not the build's paths.
copy = ['cp', '@INPUT@', '@OUTPUT@']
strip_debug = [objcopy, '--strip-debug', '@INPUT@', '@OUTPUT@']
foreach name, recipe : {
  'ephor.bin': [hypervisor_image, copy],
  'ephor.efi': [efi_image, copy],
  'loader.bin': [loader_image, copy],
  'gateway.tar': [gateway_kit, copy],
  'direct-entry.bin': [direct_entry, copy],
  'lacon.elf': [lacon_kernels['lacon'], strip_debug],
  'hello.elf': [hello_kernel, strip_debug],
}
  custom_target('installed-' + name,
    input: recipe[0],
    output: name,
    command: recipe[1],
    install: true,
    install_dir: image_dir,
    install_mode: 'rw-r--r--',
  )
endforeach

install_subdir('../include/ephor', install_dir: get_option('includedir'))
import('pkgconfig').generate(
  name: 'ephor',
  description: 'The hypercall interface of the Ephor hypervisor',
  variables: {'imagedir': image_dir},
  install_dir: data_dir / 'pkgconfig',
)

install_data('completion.bash',
  rename: 'ephor',
  install_dir: data_dir / 'bash-completion/completions',
)
install_data('45_ephor', install_dir: data_dir / 'ephor', install_mode: 'rwxr-xr-x')

install_data('../README.md', '../CHANGELOG.md', '../CONTRIBUTING.md', install_dir: doc_dir)
install_subdir('../docs', install_dir: doc_dir)

foreach name : ['box', 'initrd']
  install_subdir('../examples' / name, install_dir: doc_dir / 'examples')
endforeach
foreach name : ['demo', 'hello', 'lacon']
  custom_target('example-' + name,
    input: '../examples' / name / 'ephor.conf',
    output: name + '.conf',
    command: [find_program('make-example.sh'), '@INPUT@', image_dir],
    capture: true,
    install: true,
    install_dir: doc_dir / 'examples',
  )
endforeach

lowdown = find_program('lowdown', required: false)
if not lowdown.found()
  warning('there will be no manual pages: install the package lowdown')
  subdir_done()
endif
foreach page : [
  ['command.md', 'ephor', '1', 'check, build and run configurations of the Ephor hypervisor'],
  ['remote.md', 'ephor-remote', '1', 'manage a running Ephor hypervisor'],
  ['configuration.md', 'ephor.conf', '5', 'the partitions of the Ephor hypervisor'],
]
  custom_target('manual-' + page[1],
    input: ['../docs' / page[0], 'manual.awk'],
    output: page[1] + '.' + page[2],
    command: [
      find_program('make-manual.sh'), '@INPUT0@', page[1], page[2], page[3],
      meson.project_version(), prefix / doc_dir / 'docs',
    ],
    capture: true,
    install: true,
    install_dir: get_option('mandir') / 'man' + page[2],
  )
endforeach
