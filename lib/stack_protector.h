/* What the compiler's stack protector needs, under the names that the compiler gives them. */
#pragma once

#include "lib/base.h"

/* A secret. Set it only while no function is running that will return. */
extern uint64_t stack_canary __asm__("__stack_chk_guard");

NORETURN void stack_smashed(void) __asm__("__stack_chk_fail");
