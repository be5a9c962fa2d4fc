/*
 * The defences against flaws of the CPU that root mode can apply (docs/security.md). A sandbox of
 * the loader chooses among them, once, with EPHOR_CALL_SET_MITIGATIONS.
 */
#pragma once

enum ephor_defence {
    /* At each entry or exit of a guest or its device model. hypervisor/vcpu/gprs.inc has these too.
     */
    EPHOR_DEFENCE_CLEAN_EXIT = 1 << 0, /* clears the registers and overwrites the return stack */
    EPHOR_DEFENCE_VERW = 1 << 1,       /* clears the CPU's buffers, also before it idles */
    EPHOR_DEFENCE_EXIT_IBPB = 1 << 2,  /* on AMD-V */
    EPHOR_DEFENCE_EXIT_BHB = 1 << 3,   /* on VT-x: overwrites the branch history */
    EPHOR_DEFENCE_EXIT_IBRS = 1 << 4,  /* on VT-x: root mode has IBRS, and guests do not */

    EPHOR_DEFENCE_IBPB = 1 << 8,      /* between vCPUs, and before the loader */
    EPHOR_DEFENCE_L1D_FLUSH = 1 << 9, /* before a guest, when the cache may hold another's data */
    EPHOR_DEFENCE_WHOLE_CORES = 1 << 10,
    EPHOR_DEFENCE_SMALL_CODE_PAGES = 1 << 11,
    EPHOR_DEFENCE_NO_AVX = 1 << 12,

    /* Each of these is a change to an MSR of every CPU. */
    EPHOR_DEFENCE_NO_TSX = 1 << 16,
    EPHOR_DEFENCE_RDRAND_LOCK = 1 << 17,
    EPHOR_DEFENCE_SAFE_GATHER = 1 << 18,
    EPHOR_DEFENCE_ZEN1_DIVIDER = 1 << 19,
    EPHOR_DEFENCE_ZENBLEED = 1 << 20,
    EPHOR_DEFENCE_ZEN2_NON_BRANCHES = 1 << 21,
    EPHOR_DEFENCE_ZEN2_OP_CACHE = 1 << 22,
    EPHOR_DEFENCE_ZEN4_SHARED_BTB = 1 << 23,
    EPHOR_DEFENCE_SPEC_REDUCE = 1 << 24,
};

/*
 * A word of *controls* has the bits that may be set in IA32_SPEC_CTRL in its low half, then a byte
 * for IA32_PRED_CMD, and four bits for each of IA32_FLUSH_CMD and AMD's VIRT_SPEC_CTRL.
 */
#define EPHOR_PRED_CMD_SHIFT  16
#define EPHOR_FLUSH_CMD_SHIFT 24
#define EPHOR_VIRT_CTRL_SHIFT 28
