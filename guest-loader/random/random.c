/* The machine's sources of entropy: RDSEED, or else RDRAND, or else the jitter of its timing. */
#include "guest-loader/random/random.h"

#include "guest-loader/random/jitter.h"
#include "lib/rdrand.h"
#include "lib/x86.h"

#define CPUID_1_ECX_RDRAND BIT(30)
#define CPUID_7_EBX_RDSEED BIT(18)

#define RETRIES 10 /* as Intel advises for RDRAND */

/* Twice the size of a key, since RDRAND stretches its seeds. */
#define SEED_WORDS 8

static struct {
    bool probed;
    bool has_rdrand;
    bool has_rdseed;
    bool seeded;
    bool jitter_tried;
    struct generator pool;
} source;

static bool try_rdseed(uint64_t *word)
{
    bool done = false;

    if (source.has_rdseed)
        __asm__ volatile("rdseed %0" : "=r"(*word), "=@ccc"(done));
    return done;
}

static bool try_rdrand(uint64_t *word)
{
    return source.has_rdrand && rdrand_try(word);
}

/* Some AMD CPUs report success with all ones, or with zero. */
static bool draw(bool (*instruction)(uint64_t *word), uint64_t *word)
{
    for (unsigned i = 0; i < RETRIES; i++) {
        if (instruction(word) && *word != 0 && *word != UINT64_MAX)
            return true;
    }
    return false;
}

static bool collect_from_cpu(void)
{
    uint64_t last = 0;

    for (unsigned i = 0; i < SEED_WORDS; i++) {
        uint64_t word = 0;

        if ((!draw(try_rdseed, &word) && !draw(try_rdrand, &word)) || word == last)
            return false;
        generator_mix(&source.pool, word, rdtsc());
        last = word;
    }
    return true;
}

/* Times CPUID, whose exit to the hypervisor and back exercises much of the CPU. */
static uint64_t time_an_exit(void)
{
    uint64_t start = rdtsc();

    cpuid(0, 0);
    return rdtsc() - start;
}

bool random_seed(struct generator *generator)
{
    if (!source.probed) {
        source.has_rdrand = cpuid(1, 0).ecx & CPUID_1_ECX_RDRAND;
        source.has_rdseed = cpuid(0, 0).eax >= 7 && cpuid(7, 0).ebx & CPUID_7_EBX_RDSEED;
        source.probed = true;
    }
    source.seeded |= collect_from_cpu();
    if (!source.seeded && !source.jitter_tried) {
        source.seeded = jitter_collect(&source.pool, time_an_exit);
        source.jitter_tried = true;
    }
    generator_fill(&source.pool, generator->key, sizeof(generator->key));
    return source.seeded;
}

void random_unique(void *data, size_t size, uint64_t time_of_day)
{
    struct generator generator;

    if (!random_seed(&generator))
        generator_mix(&generator, time_of_day, rdtsc());
    generator_fill(&generator, data, size);
}

bool random_has_rdrand(void)
{
    return source.has_rdrand;
}
