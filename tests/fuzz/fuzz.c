/* Connects a target to libFuzzer. With --seeds=FOLDER, it first writes its seeds there. */
#include "tests/fuzz/fuzz.h"

#include <limits.h>
#include <string.h>

#include "tests/unit/random.h"

#define SEEDS_OPTION     "--seeds="
#define RANDOM_SEEDS     256
#define RANDOM_SEED_STEP 4
#define MAX_SEED_FILE    (64 * KIB)

int LLVMFuzzerInitialize(const int *count, char ***arguments);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static const char *seed_folder;
static const uint8_t *script;
static size_t script_size;

bool fuzz_has_more(void)
{
    return script_size > 0;
}

uint8_t fuzz_byte(void)
{
    if (!script_size)
        return 0;
    script_size--;
    return *script++;
}

uint64_t fuzz_bytes(unsigned count)
{
    uint64_t value = 0;

    for (unsigned i = 0; i < count; i++)
        value |= (uint64_t)fuzz_byte() << (8 * i);
    return value;
}

const uint8_t *fuzz_rest(size_t *size)
{
    *size = script_size;
    script_size = 0;
    return script;
}

void fuzz_spoil(void *data, size_t size, unsigned limit)
{
    for (unsigned left = fuzz_below(limit); left > 0; left--)
        ((uint8_t *)data)[fuzz_bytes(2) % size] = fuzz_byte();
}

void *fuzz_copy(const void *data, size_t size)
{
    void *block = malloc(size);

    REQUIRE(block);
    return data ? memcpy(block, data, size) : block;
}

void fuzz_seed(const void *data, size_t size)
{
    static unsigned count;
    char path[PATH_MAX];
    FILE *file;

    snprintf(path, sizeof(path), "%s/seed-%u", seed_folder, count++);
    file = fopen(path, "wb");
    REQUIRE(file && fwrite(data, 1, size, file) == size && fclose(file) == 0);
}

void fuzz_seed_file(const char *path)
{
    static uint8_t bytes[MAX_SEED_FILE];
    FILE *file = fopen(path, "rb");

    REQUIRE(file);
    fuzz_seed(bytes, fread(bytes, 1, sizeof(bytes), file));
    fclose(file);
}

__attribute__((weak)) void fuzz_make_seeds(void)
{
    uint8_t bytes[RANDOM_SEEDS * RANDOM_SEED_STEP];

    for (size_t size = RANDOM_SEED_STEP; size <= sizeof(bytes); size += RANDOM_SEED_STEP) {
        for (size_t i = 0; i < size; i++)
            bytes[i] = random_byte();
        fuzz_seed(bytes, size);
    }
}

int LLVMFuzzerInitialize(const int *count, char ***arguments)
{
    for (int i = 1; i < *count; i++) {
        const char *argument = (*arguments)[i];

        if (strncmp(argument, SEEDS_OPTION, strlen(SEEDS_OPTION)) == 0) {
            seed_folder = argument + strlen(SEEDS_OPTION);
            fuzz_make_seeds();
        }
    }
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    script = data;
    script_size = size;
    fuzz_run();
    return 0;
}
