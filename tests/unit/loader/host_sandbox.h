/*
 * guest-loader/sandbox/sandbox.h for the host: the one program that a test links is called like any
 * function. Its buffers have their exact size, so that the sanitizer sees any overrun.
 */
#pragma once

#include "guest-loader/sandbox/sandbox.h"
#include "sandbox/runtime/program.h"

/* If set, this answers requests in the program's place, as one that has been taken over. */
extern uint32_t (*host_sandbox_impostor)(unsigned request, void *exchange);
extern bool host_sandbox_lacks_memory;
