remote_sources = files('channel.c', 'ports.c', 'remote.c')
