/* Memory that lasts until the command exits. */
#include "tools/pool.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tools/report.h"

struct block {
    struct block *previous;
    max_align_t data[];
};

/* The chain tells leak checkers that the blocks are kept on purpose. */
static struct block *last_block;

void *pool_allocate(size_t size)
{
    struct block *block = calloc(1, sizeof(*block) + size);

    if (!block)
        report_fatal("out of memory");
    block->previous = last_block;
    last_block = block;
    return block->data;
}

char *pool_format(const char *format, ...)
{
    va_list arguments;
    char *formatted;
    char *text;
    int length;

    va_start(arguments, format);
    length = vasprintf(&formatted, format, arguments);
    va_end(arguments);
    if (length < 0)
        report_fatal("out of memory");
    text = memcpy(pool_allocate((size_t)length + 1), formatted, (size_t)length + 1);
    free(formatted);
    return text;
}
