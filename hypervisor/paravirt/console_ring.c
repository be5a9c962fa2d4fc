/* The console ring. Its shared counters are untrusted: at worst a guest garbles its own text. */
#include "hypervisor/paravirt/paravirt.h"

size_t console_ring_take_output(struct partition *partition, uint8_t *buffer, size_t size)
{
    struct paravirt *pv = &partition->pv;
    struct ephor_shared_info *shared = atomic_get(&pv->shared);
    uint32_t start = pv->output_read;
    struct ephor_console_ring *ring;
    uint32_t used;

    if (!shared)
        return 0;
    ring = &shared->console;
    used = atomic_get(&ring->output_written) - start;
    size = min_u64(size, used <= EPHOR_CONSOLE_OUTPUT_SIZE ? used : 0);
    for (size_t i = 0; i < size; i++)
        buffer[i] = ring->output[pv->output_read++ % EPHOR_CONSOLE_OUTPUT_SIZE];
    atomic_swap(&ring->output_read, pv->output_read);
    /* Wake the guest if it found the ring full, before or during the copy. */
    if (size && atomic_get(&ring->output_written) - start >= EPHOR_CONSOLE_OUTPUT_SIZE)
        channel_raise(partition, atomic_get(&pv->console_channel));
    return size;
}

size_t console_ring_give_input(struct partition *partition, const uint8_t *buffer, size_t size)
{
    struct paravirt *pv = &partition->pv;
    struct ephor_console_ring *ring = &pv->shared->console;
    uint32_t used = pv->input_written - atomic_get(&ring->input_read);

    size = min_u64(size, EPHOR_CONSOLE_INPUT_SIZE - min_u64(used, EPHOR_CONSOLE_INPUT_SIZE));
    for (size_t i = 0; i < size; i++)
        ring->input[pv->input_written++ % EPHOR_CONSOLE_INPUT_SIZE] = buffer[i];
    atomic_set(&ring->input_written, pv->input_written);
    if (size)
        channel_raise(partition, atomic_get(&pv->console_channel));
    return size;
}
