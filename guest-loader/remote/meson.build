remote_sources = files('channel.c', 'mailbox.c', 'ports.c', 'remote.c')
