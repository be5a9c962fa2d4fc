# All that `ephor gateway` needs beside Debian's packages, as one file. See docs/gateway.md.
gateway_files = [
  'assemble', 'fetch', 'root/bin/session', 'root/bin/set-address', 'root/bin/start-network',
  'root/etc/group', 'root/etc/inittab', 'root/etc/nat.nft', 'root/etc/passwd', 'root/etc/profile',
  'root/etc/ssh/sshd_config', 'root/init',
]
gateway_kit = custom_target('gateway.tar',
  output: 'gateway.tar',
  depend_files: gateway_files,
  command: [
    find_program('tar'), '--create', '--file=@OUTPUT@', '--format=ustar', '--mtime=@0',
    '--owner=0', '--group=0', '--numeric-owner', '--mode=u=rwX,go=rX',
    '--directory', meson.current_source_dir(), gateway_files,
  ],
  build_by_default: true,
)
