/* The guest registers that stay in the hardware across exits. */
#include "hypervisor/vcpu/context.h"

#include "hypervisor/cpu/cpu.h"
#include "hypervisor/cpu/offer.h"
#include "hypervisor/host/features.h"
#include "hypervisor/memory/pages.h"
#include "hypervisor/vcpu/backend.h"
#include "lib/string.h"

#define MSR_XSS 0xda0

/*
 * The mask to assume if FXSAVE stores 0 (SDM volume 1, "Guidelines for Writing to the MXCSR
 * Register").
 */
#define MXCSR_DEFAULT_MASK 0xffbfU

static uint32_t mxcsr_mask;

void context_start_cpu(void)
{
    struct ALIGNED(16) {
        uint8_t bytes[offsetof(struct ephor_xsave, xstate_bv)];
    } area;

    __asm__ volatile("fxsave64 %0" : "=m"(area));
    memcpy(&mxcsr_mask, &area.bytes[offsetof(struct ephor_xsave, mxcsr_mask)], sizeof(mxcsr_mask));
    if (!mxcsr_mask)
        mxcsr_mask = MXCSR_DEFAULT_MASK;
    if (cpuid(1, 0).ecx & CPUID_1_ECX_XSAVE)
        write_cr4(read_cr4() | CR4_OSXSAVE);
    /* AMD-V cannot stop a guest from using XSAVES, so enable no supervisor state for it. */
    if (features_leaf(0xd, 1).eax & CPUID_D1_EAX_XSAVES)
        wrmsr(MSR_XSS, 0);
}

bool context_create(struct context *context)
{
    /* An XSAVE header of zeros resets every other component. */
    struct ephor_xsave *area = pages_alloc(PAGE_SIZE);

    if (!area)
        return false;
    area->fcw = FCW_RESET;
    area->mxcsr = MXCSR_RESET;
    *context = (struct context){.fpu = area, .xcr0 = XCR0_X87};
    return true;
}

/* Components that the guest has turned off in XCR0 still hold values, so switch all of them. */
static void save_fpu(struct context *context)
{
    if (!offer.xcr0) {
        __asm__ volatile("fxsave64 (%0)" : : "r"(context->fpu) : "memory");
        return;
    }
    context->xcr0 = xgetbv();
    xsetbv(offer.xcr0);
    __asm__ volatile("xsave64 (%0)" : : "r"(context->fpu), "a"(-1), "d"(-1) : "memory");
}

static void restore_fpu(const struct context *context)
{
    /* AMD CPUs before Zen would keep the last guest's x87 instruction and data pointers. */
    __asm__ volatile("fninit");
    if (!offer.xcr0) {
        __asm__ volatile("fxrstor64 (%0)" : : "r"(context->fpu) : "memory");
        return;
    }
    xsetbv(offer.xcr0);
    __asm__ volatile("xrstor64 (%0)" : : "r"(context->fpu), "a"(-1), "d"(-1) : "memory");
    xsetbv(context->xcr0);
}

void context_read_breakpoints(uint64_t addresses[4])
{
    addresses[0] = read_dr0();
    addresses[1] = read_dr1();
    addresses[2] = read_dr2();
    addresses[3] = read_dr3();
}

void context_write_breakpoints(const uint64_t addresses[4])
{
    write_dr0(addresses[0]);
    write_dr1(addresses[1]);
    write_dr2(addresses[2]);
    write_dr3(addresses[3]);
}

NOINLINE void context_switch(struct cpu *cpu, struct vcpu *vcpu)
{
    if (cpu->resident) {
        backend_save(cpu->resident);
        save_fpu(&cpu->resident->context);
        context_read_breakpoints(cpu->resident->context.breakpoints);
    }
    cpu->resident = vcpu;
    if (!vcpu)
        return;

    backend_restore(vcpu);
    restore_fpu(&vcpu->context);
    context_write_breakpoints(vcpu->context.breakpoints);
    if (offer.has_tsc_aux)
        wrmsr(MSR_TSC_AUX, vcpu->context.tsc_aux);
}

static bool is_legal_xcr0(uint64_t xcr0)
{
    uint64_t avx512 = xcr0 & XCR0_AVX512;

    return !(xcr0 & ~offer.xcr0) && (xcr0 & XCR0_X87) &&
           (!(xcr0 & XCR0_AVX) || (xcr0 & XCR0_SSE)) &&
           (!avx512 || (avx512 == XCR0_AVX512 && (xcr0 & XCR0_AVX)));
}

bool context_image_is_sound(const struct ephor_vcpu_image *image)
{
    return (image->xcr0 == XCR0_X87 || is_legal_xcr0(image->xcr0)) &&
           !(image->xsave.mxcsr & ~mxcsr_mask) &&
           !(image->xsave.xstate_bv & ~(offer.xcr0 | XCR0_X87 | XCR0_SSE));
}

void context_save_image(const struct context *context, struct ephor_vcpu_image *image)
{
    image->xsave = *context->fpu;
    image->xsave.xstate_bv |= XCR0_X87 | XCR0_SSE;
    image->xcr0 = context->xcr0;
    memcpy(image->breakpoints, context->breakpoints, sizeof(image->breakpoints));
}

void context_load_image(struct context *context, const struct ephor_vcpu_image *image)
{
    *context->fpu = image->xsave;
    memset(context->fpu->header, 0, sizeof(context->fpu->header));
    context->xcr0 = image->xcr0;
    memcpy(context->breakpoints, image->breakpoints, sizeof(image->breakpoints));
}

bool context_set_xcr0(uint64_t xcr0)
{
    if (!is_legal_xcr0(xcr0))
        return false;
    xsetbv(xcr0);
    return true;
}
