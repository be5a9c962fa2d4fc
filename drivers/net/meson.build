adapter_sources = files('adapter.c', 'intel.c', 'virtio_net.c')
