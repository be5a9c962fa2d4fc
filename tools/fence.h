/*
 * Keeps an emulator's NAT, and so its guests, from the services on this host's loopback. QEMU and
 * Bochs have no setting for that, and libslirp's covers the router's address but not 127.0.0.1
 * itself. So the kernel asks this command about each address that the emulator is about to use.
 */
#pragma once

/*
 * From now on, this thread and the programs that it starts cannot connect or send to a loopback
 * address, except to a name server that /etc/resolv.conf lists. They can still listen there. Exits
 * if that fails.
 */
void fence_off_loopback(void);
