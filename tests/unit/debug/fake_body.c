/* A stopped guest's RAM on the host. */
#include "tests/unit/debug/fake_body.h"

#include <string.h>

#include "guest-loader/runtime/hypercall.h"
#include "lib/format.h"
#include "tests/unit/require.h"

uint8_t fake_ram[FAKE_RAM_SIZE];
char fake_text[4 * DEBUG_REPORT_SIZE];

static uint8_t *find_ram(uint64_t gpa, size_t size)
{
    REQUIRE(size <= EPHOR_MAX_COPY);
    return gpa < FAKE_RAM_SIZE && size <= FAKE_RAM_SIZE - gpa ? &fake_ram[gpa] : NULL;
}

int64_t hypercall_read_memory(uint32_t id, uint64_t gpa, void *to, size_t size)
{
    (void)id;
    if (!find_ram(gpa, size))
        return EPHOR_E_INVALID;
    memcpy(to, find_ram(gpa, size), size);
    return 0;
}

int64_t hypercall_write_memory(uint32_t id, uint64_t gpa, const void *from, size_t size)
{
    (void)id;
    if (!find_ram(gpa, size))
        return EPHOR_E_INVALID;
    memcpy(find_ram(gpa, size), from, size);
    return 0;
}

void fake_print(const char *pattern, ...)
{
    size_t length = strlen(fake_text);
    va_list arguments;

    va_start(arguments, pattern);
    format_list(fake_text + length, sizeof(fake_text) - length, pattern, arguments);
    va_end(arguments);
}
