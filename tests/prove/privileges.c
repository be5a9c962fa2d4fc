/*
 * No call succeeds without its privilege. The functions that carry out the calls are left out, and
 * cbmc refutes a proof in which a function without a body is called. So a call that is refused
 * here has done nothing, and a new call needs no stub.
 */
#include "hypervisor/cpu/cpu.h"
#include "hypervisor/cpu/mitigations.h"
#include "hypervisor/hypercall/call.h"
#include "hypervisor/partition/loader.h"
#include "lib/kvm_bits.h"
#include "tests/prove/proof.h"

static struct partition own;    /* the caller's */
static struct partition served; /* whose vCPU is the CPU's current one */
static struct partition named;  /* which has any other id */
static struct vcpu caller;
static struct vcpu current;
static struct vcpu service;
static struct cpu cpu;
static bool is_64_bit;

struct mitigations mitigations; /* none */
struct spinlock links_lock;

bool vcpu_is_64_bit(struct vcpu *vcpu)
{
    CLAIM(vcpu == &caller, "the mode is the caller's");
    return is_64_bit;
}

struct partition *partition_find(uint64_t id)
{
    if (id == served.id)
        return &served;
    return id < EPHOR_MAX_PARTITIONS && any_bool() ? &named : NULL;
}

/* A register of the caller's, as a call takes it. */
static uint64_t given(enum ephor_gpr gpr)
{
    return is_64_bit ? caller.gprs[gpr] : (uint32_t)caller.gprs[gpr];
}

static void start(void)
{
    for (unsigned i = 0; i < EPHOR_GPR_COUNT; i++)
        caller.gprs[i] = ANY(uint64_t);
    is_64_bit = any_bool();
    own.id = (uint32_t)any_below(EPHOR_MAX_PARTITIONS);
    own.pv.privileges = ANY(uint32_t);
    served.id = (uint32_t)any_below(EPHOR_MAX_PARTITIONS);
    served.state = ANY(uint32_t);
    named.state = ANY(uint32_t);
    caller.partition = &own;
    caller.cpu = &cpu;
    current.partition = &served;
    cpu.sched.current = &current;
    cpu.service = &service;
}

static int64_t claim_refusal(void)
{
    uint32_t privileges = own.pv.privileges;
    bool is_over = hypercall_dispatch(&caller);
    int64_t result = (int64_t)caller.gprs[EPHOR_RAX];

    CLAIM(is_over && result < 0 && !caller.pending && own.pv.privileges == privileges,
          "the call is refused");
    return result;
}

/* This and the next are what ephor/control.h promises, apart from the table that enforces it. */
static bool may_serve_with(uint64_t number)
{
    switch (number) {
    case EPHOR_CALL_PARTITION_PAUSE:
    case EPHOR_CALL_MEMORY_READ:
    case EPHOR_CALL_MEMORY_WRITE:
    case EPHOR_CALL_NOTICE_POST:
    case EPHOR_CALL_STORE_EVENT:
    case EPHOR_CALL_MEMORY_RELEASE:
    case EPHOR_CALL_MEMORY_SETTLE:
    case EPHOR_CALL_MEMORY_RESTORE:
    case EPHOR_CALL_MEMORY_MOVE:
    case EPHOR_CALL_MEMORY_PIN:
    case EPHOR_CALL_DEVICE_LISTEN:
    case EPHOR_CALL_MESSAGE_SET:
    case EPHOR_CALL_INTX_SET:
    case EPHOR_CALL_BAR_MAP:
    case EPHOR_CALL_BAR_UNMAP:
        return true;
    default:
        return false;
    }
}

static bool is_open_to_services(uint64_t number)
{
    return number == EPHOR_CALL_PARTITION_STATUS || number == EPHOR_CALL_VCPU_STATS ||
           number == EPHOR_CALL_WORK_POST || number == EPHOR_CALL_WAKE_MAIN ||
           number == EPHOR_CALL_MEMORY_UNPIN || number == EPHOR_CALL_SERVICE_REPLY;
}

PROOF(control_calls)
{
    start();

    uint64_t number = given(EPHOR_RAX);
    uint64_t id = given(EPHOR_RDI);
    bool is_guest = own.id != EPHOR_LOADER_ID;
    bool is_service = !is_guest && any_bool();

    if (is_service)
        cpu.service = &caller;
    if (is_guest)
        ASSUME(number >= EPHOR_CALL_PARTITION_CREATE); /* guest_calls has the others */
    else if (is_service)
        ASSUME(!is_open_to_services(number) && !(may_serve_with(number) && id == served.id));
    else
        ASSUME(number < EPHOR_CALL_PARTITION_CREATE || number == EPHOR_CALL_SERVICE_REPLY);

    bool is_denied = claim_refusal() == EPHOR_E_DENIED;

    WITNESS(is_denied && is_guest, "a guest is denied");
    WITNESS(is_denied && is_service && may_serve_with(number), "a service names another partition");
}

/* What ephor/paravirt.h asks of the caller. The calls that name a link are in link_calls. */
static bool guest_may_try(uint64_t number)
{
    switch (number) {
    case EPHOR_CALL_STORE:
        return own.pv.privileges & EPHOR_PRIVILEGE_STORE;
    case EPHOR_CALL_OBSERVE:
        return own.pv.privileges & EPHOR_PRIVILEGE_OBSERVE;
    case KVM_HC_KICK_CPU:
    case EPHOR_CALL_VERSION:
    case EPHOR_CALL_KEEP_PRIVILEGES:
    case EPHOR_CALL_SHARED_INFO:
    case EPHOR_CALL_CHANNEL_OPEN:
    case EPHOR_CALL_CHANNEL_CLOSE:
    case EPHOR_CALL_CHANNEL_BIND:
    case EPHOR_CALL_CHANNEL_SEND:
    case EPHOR_CALL_CHANNEL_UNMASK:
    case EPHOR_CALL_CHANNEL_STATUS:
    case EPHOR_CALL_TIMER_SET:
    case EPHOR_CALL_GRANT_CREATE:
    case EPHOR_CALL_GRANT_REVOKE:
    case EPHOR_CALL_GRANT_MAP:
    case EPHOR_CALL_GRANT_UNMAP:
    case KVM_HC_CLOCK_PAIRING:
        return true;
    default:
        return false;
    }
}

PROOF(guest_calls)
{
    start();
    ASSUME(own.id != EPHOR_LOADER_ID);

    uint64_t number = given(EPHOR_RAX);
    uint32_t kept = own.pv.privileges & (uint32_t)given(EPHOR_RDI);

    if (number == EPHOR_CALL_KEEP_PRIVILEGES) {
        hypercall_dispatch(&caller);
        CLAIM(own.pv.privileges == kept, "a guest can only lose privileges");
        WITNESS(kept, "a privilege is kept");
        return;
    }
    ASSUME(!guest_may_try(number));

    bool is_denied = claim_refusal() == EPHOR_E_DENIED;

    WITNESS(is_denied && number == EPHOR_CALL_STORE, "the store is denied");
}

/* Above all, a device model cannot pass the loader a call that its guest is denied. */
PROOF(model_calls)
{
    start();
    current.model = &caller;

    uint64_t number = caller.gprs[EPHOR_RAX];

    ASSUME(number < EPHOR_MODEL_FIRST_LOADER_CALL && number != EPHOR_MODEL_SEND_MSI &&
           number != EPHOR_MODEL_SET_LINE && number != EPHOR_MODEL_ACCESS &&
           number != EPHOR_MODEL_IS_RAM);
    CLAIM(model_serve_call(&current) < 0, "the call is refused");
    WITNESS(number == EPHOR_CALL_OBSERVE, "a model makes a call of its guest's");
}
