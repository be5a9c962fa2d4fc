/* The channels on the virtio ports of the partitions that have `privileges = manage`. */
#pragma once

/* Call both in each round, in this order. */
void ports_receive(void);
void ports_send(void);
