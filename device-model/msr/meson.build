# Tests also build these for the host.
msr_sources = files('kvm_clock.c', 'msr.c', 'mtrr.c')
