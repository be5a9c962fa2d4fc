/* Sums the remedies of all flaws up, and puts them into words. */
#include "sandbox/cpu/defences.h"

#include "lib/format.h"
#include "lib/string.h"
#include "sandbox/cpu/controls.h"

#define LIST_SIZE 160

static const struct {
    uint32_t defence;
    uint64_t spec_ctrl;
    const char *name;
} names[] = {
    {EPHOR_DEFENCE_CLEAN_EXIT, 0, "RSB fill"},
    {EPHOR_DEFENCE_IBPB, 0, "IBPB"},
    {EPHOR_DEFENCE_EXIT_IBPB, 0, "IBPB at exits"},
    {EPHOR_DEFENCE_EXIT_IBRS, 0, "IBRS at exits"},
    {0, SPEC_CTRL_IBRS, "enhanced IBRS"},
    {0, SPEC_CTRL_STIBP, "STIBP"},
    {0, SPEC_CTRL_RRSBA_DIS, "RRSBA_DIS_S"},
    {0, SPEC_CTRL_BHI_DIS_S, "BHI_DIS_S"},
    {EPHOR_DEFENCE_EXIT_BHB, 0, "BHB loop"},
    {EPHOR_DEFENCE_SPEC_REDUCE, 0, "BpSpecReduce"},
    {EPHOR_DEFENCE_L1D_FLUSH, 0, "L1D flush"},
    {EPHOR_DEFENCE_VERW, 0, "VERW"},
    {EPHOR_DEFENCE_NO_TSX, 0, "TSX off"},
    {EPHOR_DEFENCE_RDRAND_LOCK, 0, "RDRAND lock"},
    {EPHOR_DEFENCE_SAFE_GATHER, 0, "safe gathers"},
    {EPHOR_DEFENCE_NO_AVX, 0, "no AVX"},
    {EPHOR_DEFENCE_ZEN1_DIVIDER, 0, "FP_CFG[9]"},
    {EPHOR_DEFENCE_ZENBLEED, 0, "DE_CFG[9]"},
    {EPHOR_DEFENCE_ZEN2_NON_BRANCHES, 0, "DE_CFG2[1]"},
    {EPHOR_DEFENCE_ZEN2_OP_CACHE, 0, "BP_CFG[33]"},
    {EPHOR_DEFENCE_ZEN4_SHARED_BTB, 0, "BP_CFG[5]"},
    {EPHOR_DEFENCE_SMALL_CODE_PAGES, 0, "code in small pages"},
    {EPHOR_DEFENCE_WHOLE_CORES, 0, "no shared cores"},
};

static void add_to_list(char *list, size_t size, const char *item)
{
    size_t length = strlen(list);

    format(list + length, size - length, "%s%s", length ? ", " : "", item);
}

static void list_defences(char *list, size_t size, uint32_t defences, uint64_t spec_ctrl)
{
    if (defences & EPHOR_DEFENCE_EXIT_IBRS)
        spec_ctrl &= ~SPEC_CTRL_IBRS;
    for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
        if ((defences & names[i].defence) || (spec_ctrl & names[i].spec_ctrl))
            add_to_list(list, size, names[i].name);
    }
}

static struct flaw_report report_on(const struct remedy *remedy, bool is_applied)
{
    struct flaw_report report = {.state = remedy->is_affected ? FLAW_OPEN : FLAW_NOT_AFFECTED};

    if (remedy->accepted) {
        format(report.detail, sizeof(report.detail), "%s", remedy->accepted);
    } else if (remedy->missing) {
        format(report.detail, sizeof(report.detail), "the CPU lacks %s", remedy->missing);
    } else if (!is_applied && (remedy->defences || remedy->spec_ctrl)) {
        format(report.detail, sizeof(report.detail), "mitigations are off");
    } else if (remedy->is_affected) {
        report.state = FLAW_DEFENDED;
        if (remedy->built_in)
            add_to_list(report.detail, sizeof(report.detail), remedy->built_in);
        list_defences(report.detail, sizeof(report.detail), remedy->defences, remedy->spec_ctrl);
    }
    return report;
}

static bool is_missed_earlier(const struct silicon *cpu, size_t index, const char *missing)
{
    for (size_t i = 0; i < index; i++) {
        const char *earlier = flaws[i].judge(cpu).missing;

        if (earlier && strcmp(earlier, missing) == 0)
            return true;
    }
    return false;
}

static void warn(struct defences *chosen, const struct silicon *cpu)
{
    char open[LIST_SIZE] = "";
    char lacking[LIST_SIZE] = "";

    for (size_t i = 0; i < FLAW_COUNT; i++) {
        const char *missing = flaws[i].judge(cpu).missing;

        if (missing)
            add_to_list(open, sizeof(open), flaws[i].name);
        if (missing && !is_missed_earlier(cpu, i, missing))
            add_to_list(lacking, sizeof(lacking), missing);
    }
    if (open[0] && cpu->is_simulated)
        format(chosen->warning, sizeof(chosen->warning), "left open: %s; the virtual CPU lacks %s",
               open, lacking);
    else if (open[0])
        format(chosen->warning, sizeof(chosen->warning),
               "left open: %s; the CPU lacks %s: update its microcode", open, lacking);
    else if (chosen->bits & EPHOR_DEFENCE_NO_AVX)
        format(chosen->warning, sizeof(chosen->warning),
               "guests get no AVX, since the CPU lacks GDS_CTRL: update its microcode");
}

void defences_choose(struct defences *chosen, const struct ephor_cpuid *cpuid, bool enable)
{
    struct ephor_cpuid corrected = *cpuid;
    struct silicon cpu;

    silicon_correct(&corrected);
    cpu = silicon_identify(&corrected);
    *chosen = (struct defences){0};
    for (size_t i = 0; i < FLAW_COUNT; i++) {
        struct remedy remedy = flaws[i].judge(&cpu);
        bool is_applied = enable || flaws[i].is_erratum;

        chosen->reports[i] = report_on(&remedy, is_applied);
        chosen->bits |= is_applied ? remedy.defences : 0;
        chosen->spec_ctrl |= is_applied ? remedy.spec_ctrl : 0;
    }
    add_to_list(chosen->in_use, sizeof(chosen->in_use),
                enable ? "retpolines" : "off, but for retpolines");
    list_defences(chosen->in_use, sizeof(chosen->in_use), chosen->bits, chosen->spec_ctrl);
    if (enable)
        warn(chosen, &cpu);
}
