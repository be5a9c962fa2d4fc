/* Which page frames are free: one bit each. */
#include "hypervisor/memory/frames.h"

#define PER_WORD 64

static uint64_t run_mask(uint64_t count)
{
    return UINT64_MAX >> (PER_WORD - count);
}

void frames_give(struct frames *frames, uint64_t first, uint64_t count)
{
    uint64_t end = first + count;

    frames->free_count += count;
    frames->low = min_u64(frames->low, first / PER_WORD);
    frames->high = max_u64(frames->high, align_up(end, PER_WORD) / PER_WORD);
    while (first < end) {
        uint64_t run = min_u64(end - first, PER_WORD - first % PER_WORD);

        frames->words[first / PER_WORD] |= run_mask(run) << (first % PER_WORD);
        first += run;
    }
}

void frames_remove(struct frames *frames, uint64_t frame)
{
    if (frame / PER_WORD < frames->high &&
        (frames->words[frame / PER_WORD] & BIT(frame % PER_WORD))) {
        frames->words[frame / PER_WORD] &= ~BIT(frame % PER_WORD);
        frames->free_count--;
    }
}

static uint64_t take_within_word(struct frames *frames, uint64_t count)
{
    while (frames->low < frames->high && !frames->words[frames->low])
        frames->low++;
    for (size_t word = frames->low; word < frames->high; word++) {
        for (uint64_t bit = 0; bit < PER_WORD && frames->words[word] >> bit; bit += count) {
            uint64_t mask = run_mask(count) << bit;

            if ((frames->words[word] & mask) == mask) {
                frames->words[word] &= ~mask;
                return word * PER_WORD + bit;
            }
        }
    }
    return FRAMES_NONE;
}

static bool all_free(const uint64_t *words, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (words[i] != UINT64_MAX)
            return false;
    }
    return true;
}

static uint64_t take_whole_words(struct frames *frames, size_t count)
{
    while (frames->high > frames->low && !frames->words[frames->high - 1])
        frames->high--;
    for (size_t end = align_down(frames->high, count); end >= frames->low + count; end -= count) {
        uint64_t *run = &frames->words[end - count];

        if (!all_free(run, count))
            continue;
        for (size_t i = 0; i < count; i++)
            run[i] = 0;
        return (end - count) * PER_WORD;
    }
    return FRAMES_NONE;
}

uint64_t frames_take(struct frames *frames, uint64_t count)
{
    uint64_t first = count < PER_WORD ? take_within_word(frames, count)
                                      : take_whole_words(frames, count / PER_WORD);

    if (first != FRAMES_NONE)
        frames->free_count -= count;
    return first;
}
