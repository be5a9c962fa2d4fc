/* The shared info page and event channels. The calls return a result or an ephor_error. */
#pragma once

#include "hypervisor/partition/partition.h"

/* From any CPU, with no run queue's lock held. Does nothing for NO_CHANNEL. */
void channel_raise(struct partition *partition, unsigned number);

/* These need links_lock. */
int64_t channel_share_info(struct partition *partition, uint64_t gpa, uint64_t vector);
int64_t channel_open(struct partition *partition, uint64_t kind, uint64_t vcpu, uint64_t link,
                     uint64_t key);
int64_t channel_close(struct partition *partition, uint64_t number);
int64_t channel_bind(struct partition *partition, uint64_t number, uint64_t vcpu);
int64_t channel_status(struct partition *partition, uint64_t number);
void channel_connect_all(struct partition *partition);
void channel_close_all(struct partition *partition);

/* Into a new partition. */
int64_t channel_load(struct partition *partition, const struct ephor_paravirt *image);

/* These do not. */
void channel_save(const struct partition *partition, struct ephor_paravirt *image);
int64_t channel_send(struct partition *partition, uint64_t number);
int64_t channel_unmask(struct partition *partition, uint64_t number);
