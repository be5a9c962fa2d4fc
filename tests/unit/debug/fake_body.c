/* A stopped guest's RAM on the host. */
#include "tests/unit/debug/fake_body.h"

#include <string.h>

#include "guest-loader/runtime/hypercall.h"
#include "lib/format.h"
#include "tests/unit/require.h"

uint8_t fake_ram[FAKE_RAM_SIZE];
char fake_text[INSPECT_TEXT_SIZE];

static uint8_t *find_ram(uint64_t gpa, size_t size)
{
    REQUIRE(size <= EPHOR_MAX_COPY);
    return gpa < FAKE_RAM_SIZE && size <= FAKE_RAM_SIZE - gpa ? &fake_ram[gpa] : NULL;
}

int64_t control_call(enum ephor_control_call call, uint64_t id, uint64_t gpa, uint64_t data,
                     uint64_t size)
{
    (void)id;
    if (!find_ram(gpa, size))
        return EPHOR_E_INVALID;
    if (call == EPHOR_CALL_MEMORY_WRITE)
        memcpy(find_ram(gpa, size), (void *)data, size);
    else
        memcpy((void *)data, find_ram(gpa, size), size);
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
