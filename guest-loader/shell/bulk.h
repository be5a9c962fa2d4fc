/*
 * A command's binary input and output, of any length. The other end is remote_write() and
 * remote_read() of tools/remote/client.h. For the command's own fiber.
 *
 * Each function waits as long as it must, and returns false once it has failed the command: it was
 * cancelled, its client has gone or has stood still for ten minutes, or the input has ended early.
 */
#pragma once

#include "lib/base.h"

/* Call this first. It fails in a shell. Whatever is printed afterwards is part of the output. */
MUST_CHECK bool bulk_begin(void);

/* Each moves exactly `size` bytes. The command ends only after its client has all that it wrote. */
MUST_CHECK bool bulk_read(void *bytes, size_t size);
MUST_CHECK bool bulk_write(const void *bytes, size_t size);

/* For long work between two of those. */
MUST_CHECK bool bulk_goes_on(void);

/* Replaces the ten minutes, for the rest of the command. */
void bulk_limit_silence(unsigned seconds);
