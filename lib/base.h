/* Types, attributes and arithmetic that every part uses. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define PACKED          __attribute__((packed))
#define MUST_CHECK      __attribute__((warn_unused_result))
#define NORETURN        __attribute__((noreturn))
#define COLD            __attribute__((cold, noinline))
#define NOINLINE        __attribute__((noinline))
#define FLATTEN         __attribute__((flatten)) /* inlines all callees not COLD or NOINLINE */
#define ALIGNED(bytes)  __attribute__((aligned(bytes)))
#define PRINTF(fmt, at) __attribute__((format(printf, fmt, at)))

#define likely(condition)   __builtin_expect(!!(condition), 1)
#define unlikely(condition) __builtin_expect(!!(condition), 0)

#define BIT(n)        (1ULL << (n))
#define ARRAY_SIZE(a) (sizeof(a) / sizeof((a)[0]))

#define container_of(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))

#define KIB       BIT(10)
#define MIB       BIT(20)
#define GIB       BIT(30)
#define PAGE_SIZE (4 * KIB)

#define NS_PER_SECOND 1000000000ULL
#define NS_PER_MS     1000000UL
#define NS_PER_US     1000U

/* A deadline that does not come. */
#define NEVER UINT64_MAX

static inline uint64_t min_u64(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static inline uint64_t max_u64(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}

/* `alignment` is a power of two. */
static inline uint64_t align_down(uint64_t value, uint64_t alignment)
{
    return value & ~(alignment - 1);
}

static inline uint64_t align_up(uint64_t value, uint64_t alignment)
{
    return align_down(value + alignment - 1, alignment);
}

static inline bool is_aligned(uint64_t value, uint64_t alignment)
{
    return (value & (alignment - 1)) == 0;
}

static inline bool is_power_of_two(uint64_t value)
{
    return value && !(value & (value - 1));
}

/* All ones in the low `bytes` bytes, for 1 to 8. */
static inline uint64_t byte_mask(unsigned bytes)
{
    return UINT64_MAX >> (64 - 8 * bytes);
}

/* value * multiplier / divisor, rounded down; UINT64_MAX if that does not fit. */
static inline uint64_t multiply_divide(uint64_t value, uint64_t multiplier, uint64_t divisor)
{
    unsigned __int128 product = (unsigned __int128)value * multiplier;
    uint64_t low = (uint64_t)product;
    uint64_t high = (uint64_t)(product >> 64);

    if (high >= divisor)
        return UINT64_MAX;
    /* C's own 128-bit division would need libgcc. */
    __asm__("divq %2" : "+a"(low), "+d"(high) : "r"(divisor) : "cc");
    return low;
}
