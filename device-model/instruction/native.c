/* Runs one arithmetic instruction between a load and a store of the flags. */
#include "device-model/instruction/native.h"

#include "device-model/instruction/decoder.h"
#include "lib/x86_bits.h"

/* RSP steps over the 128 bytes of the red zone, which this code has when tests run it on a host. */
#define WITH_FLAGS(text)                                                                           \
    "lea -128(%%rsp), %%rsp; push %[flags]; popf; " text "; pushf; pop %[flags]; "                 \
    "lea 128(%%rsp), %%rsp"

/* Each of these spells an instruction for the operand modifier b, w, k or q. */
#define TWO(name, width)    name " %" width "[right], %" width "[left]"
#define ONE(name, width)    name " %" width "[left]"
#define SHIFT(name, width)  name " %%cl, %" width "[left]"
#define DOUBLE(name, width) name " %%cl, %" width "[right], %" width "[left]"
#define WIDE(name, width)   name " %" width "[right]"

#define RUN(text)                                                                                  \
    __asm__(WITH_FLAGS(text)                                                                       \
            : [left] "+a"(state->left), "+d"(state->high), [flags] "+&r"(state->flags)             \
            : [right] "r"(state->right), "c"(state->count)                                         \
            : "cc")

#define DEFINE_WITH(function, spell, name, for_bytes)                                              \
    static void function(struct state *state, unsigned size)                                       \
    {                                                                                              \
        if (size == 1)                                                                             \
            RUN(for_bytes);                                                                        \
        else if (size == 2)                                                                        \
            RUN(spell(name, "w"));                                                                 \
        else if (size == 4)                                                                        \
            RUN(spell(name, "k"));                                                                 \
        else                                                                                       \
            RUN(spell(name, "q"));                                                                 \
    }

#define DEFINE(spell, name)          DEFINE_WITH(run_##spell##_##name, spell, #name, spell(#name, "b"))
#define DEFINE_NO_BYTES(spell, name) DEFINE_WITH(run_##spell##_##name, spell, #name, "ud2")

struct state {
    uint64_t left; /* in RAX */
    uint64_t high; /* in RDX */
    uint64_t right;
    uint64_t count; /* in RCX */
    uint64_t flags;
};

typedef void run_fn(struct state *state, unsigned size);

// clang-format off
DEFINE(TWO, add) DEFINE(TWO, or) DEFINE(TWO, adc) DEFINE(TWO, sbb) DEFINE(TWO, and)
DEFINE(TWO, sub) DEFINE(TWO, xor) DEFINE(TWO, cmp) DEFINE(TWO, test)
DEFINE(SHIFT, rol) DEFINE(SHIFT, ror) DEFINE(SHIFT, rcl) DEFINE(SHIFT, rcr)
DEFINE(SHIFT, shl) DEFINE(SHIFT, shr) DEFINE(SHIFT, sar)
DEFINE(ONE, not) DEFINE(ONE, neg) DEFINE(ONE, inc) DEFINE(ONE, dec)
DEFINE(WIDE, mul) DEFINE(WIDE, imul) DEFINE(WIDE, div) DEFINE(WIDE, idiv)
DEFINE_NO_BYTES(TWO, bt) DEFINE_NO_BYTES(TWO, bts) DEFINE_NO_BYTES(TWO, btr)
DEFINE_NO_BYTES(TWO, btc) DEFINE_NO_BYTES(TWO, imul) DEFINE_NO_BYTES(TWO, bsf)
DEFINE_NO_BYTES(TWO, bsr) DEFINE_NO_BYTES(TWO, tzcnt) DEFINE_NO_BYTES(TWO, lzcnt)
DEFINE_NO_BYTES(TWO, popcnt) DEFINE_NO_BYTES(DOUBLE, shld) DEFINE_NO_BYTES(DOUBLE, shrd)

static run_fn *const runs[] = {
    [NATIVE_ADD] = run_TWO_add, run_TWO_or, run_TWO_adc, run_TWO_sbb,
                   run_TWO_and, run_TWO_sub, run_TWO_xor, run_TWO_cmp,
    [NATIVE_ROL] = run_SHIFT_rol, run_SHIFT_ror, run_SHIFT_rcl, run_SHIFT_rcr,
                   run_SHIFT_shl, run_SHIFT_shr,
    [NATIVE_SAR] = run_SHIFT_sar,
    [NATIVE_TEST] = run_TWO_test, run_ONE_not, run_ONE_neg, run_ONE_inc, run_ONE_dec,
    [NATIVE_BT] = run_TWO_bt, run_TWO_bts, run_TWO_btr, run_TWO_btc,
    [NATIVE_IMUL] = run_TWO_imul, run_TWO_bsf, run_TWO_bsr,
                    run_TWO_tzcnt, run_TWO_lzcnt, run_TWO_popcnt,
    [NATIVE_WIDE_MUL] = run_WIDE_mul, run_WIDE_imul, run_WIDE_div, run_WIDE_idiv,
};
// clang-format on

static void run(run_fn *function, unsigned size, struct state *state, uint64_t *flags)
{
    state->flags = *flags & RFLAGS_ARITHMETIC;
    function(state, size);
    *flags = (*flags & ~RFLAGS_ARITHMETIC) | (state->flags & RFLAGS_ARITHMETIC);
}

uint64_t native_binary(enum native operation, unsigned size, uint64_t left, uint64_t right,
                       uint64_t *flags)
{
    struct state state = {.left = left, .right = right, .count = right};

    run(runs[operation], size, &state, flags);
    return state.left;
}

uint64_t native_double_shift(enum native operation, unsigned size, uint64_t left, uint64_t right,
                             uint8_t count, uint64_t *flags)
{
    struct state state = {.left = left, .right = right, .count = count};

    run(operation == NATIVE_SHL ? run_DOUBLE_shld : run_DOUBLE_shrd, size, &state, flags);
    return state.left;
}

/* Checks a division first, since a divide error in the device model would end the partition. */
static bool quotient_fits(const struct state *state, unsigned size, bool is_signed)
{
    unsigned bits = 8 * size;
    uint64_t high = size == 1 ? state->left >> 8 : state->high;
    uint64_t divisor = state->right & byte_mask(size);
    unsigned __int128 dividend;
    bool dividend_is_negative = high & BIT(bits - 1);
    bool divisor_is_negative = divisor & BIT(bits - 1);
    uint64_t largest;

    if (!is_signed)
        return (high & byte_mask(size)) < divisor;
    dividend = (unsigned __int128)(__int128)(int64_t)sign_extend(high, size) << bits |
               (state->left & byte_mask(size));
    if (dividend_is_negative)
        dividend = -dividend;
    if (divisor_is_negative)
        divisor = -sign_extend(divisor, size);
    largest = BIT(bits - 1) - (dividend_is_negative == divisor_is_negative);
    return dividend < ((unsigned __int128)largest + 1) * divisor;
}

bool native_on_accumulator(enum native operation, unsigned size, uint64_t *gprs, uint64_t operand,
                           uint64_t *flags)
{
    struct state state = {.left = gprs[EPHOR_RAX], .high = gprs[EPHOR_RDX], .right = operand};

    if (operation >= NATIVE_WIDE_DIV && !quotient_fits(&state, size, operation == NATIVE_WIDE_IDIV))
        return false;
    run(runs[operation], size, &state, flags);
    gprs[EPHOR_RAX] = state.left;
    gprs[EPHOR_RDX] = state.high;
    return true;
}
