/* A token bucket for CPU time. All times are in ticks of one clock. */
#pragma once

#include "lib/base.h"

#define BUCKET_WHOLE 100

/* A zeroed bucket sets no limit. */
struct token_bucket {
    int64_t percent;  /* tokens gained in each tick; running costs BUCKET_WHOLE */
    int64_t tokens;   /* negative after an overrun, which has to be repaid */
    int64_t capacity; /* the most that can be saved up */
    uint64_t updated;
};

/*
 * The bucket starts full, with enough for `burst` ticks of running. 0 or 100 percent is no limit.
 */
void bucket_init(struct token_bucket *bucket, unsigned percent, uint64_t burst, uint64_t now);

/* Brings the bucket up to `now`. Its owner has run for `used` ticks since the last update. */
void bucket_update(struct token_bucket *bucket, uint64_t now, uint64_t used);

/* When the bucket runs dry if its owner runs from now on, or NEVER. */
uint64_t bucket_empty_at(const struct token_bucket *bucket);

/* 0 if the bucket has tokens. If not, the time at which it has enough to be worth a turn. */
uint64_t bucket_ready_at(const struct token_bucket *bucket);
