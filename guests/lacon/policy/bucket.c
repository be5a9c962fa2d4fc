/* A token bucket for CPU time. */
#include "guests/lacon/policy/bucket.h"

/*
 * An empty bucket refills to 1 / TURNS_IN_A_BURST of its capacity first, so that turns are not
 * tiny.
 */
#define TURNS_IN_A_BURST 8

static uint64_t divide_up(int64_t amount, int64_t rate)
{
    return (uint64_t)((amount + rate - 1) / rate);
}

void bucket_init(struct token_bucket *bucket, unsigned percent, uint64_t burst, uint64_t now)
{
    bucket->percent = percent < BUCKET_WHOLE ? percent : 0;
    bucket->capacity = (int64_t)burst * BUCKET_WHOLE;
    bucket->tokens = bucket->capacity;
    bucket->updated = now;
}

void bucket_update(struct token_bucket *bucket, uint64_t now, uint64_t used)
{
    /* Years of rest must not overflow the sum. */
    int64_t elapsed = (int64_t)min_u64(now - bucket->updated, INT64_MAX / 2 / BUCKET_WHOLE);

    if (!bucket->percent)
        return;
    bucket->tokens += elapsed * bucket->percent - (int64_t)used * BUCKET_WHOLE;
    if (bucket->tokens > bucket->capacity)
        bucket->tokens = bucket->capacity;
    bucket->updated = now;
}

uint64_t bucket_empty_at(const struct token_bucket *bucket)
{
    if (!bucket->percent)
        return NEVER;
    if (bucket->tokens <= 0)
        return bucket->updated;
    return bucket->updated + divide_up(bucket->tokens, BUCKET_WHOLE - bucket->percent);
}

uint64_t bucket_ready_at(const struct token_bucket *bucket)
{
    if (!bucket->percent || bucket->tokens > 0)
        return 0;
    return bucket->updated +
           divide_up(bucket->capacity / TURNS_IN_A_BURST - bucket->tokens, bucket->percent);
}
