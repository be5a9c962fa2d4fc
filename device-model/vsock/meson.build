vsock_sources = files('connection.c', 'directory.c', 'receive.c', 'send.c', 'vsock.c')
