/* What the compiler's stack protector needs, in a program whose exceptions end it. */
#include "lib/stack_protector.h"

/* The compiler emits uses of these after link-time optimization has dropped what seems unused. */
#define KEEP __attribute__((used))

KEEP uint64_t stack_canary;

KEEP void stack_smashed(void)
{
    __builtin_trap();
}
