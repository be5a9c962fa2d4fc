/* Whether this machine can run a hypervisor inside KVM. */
#pragma once

/*
 * Returns NULL if it can; otherwise why not, and what to do about it. `root` goes before every
 * path that it looks at, and is "" except in tests.
 */
const char *kvm_obstacle(const char *root);
