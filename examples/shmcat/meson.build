# Static, so that it runs in any initrd.
executable('shmcat', 'shmcat.c', link_args: '-static')
