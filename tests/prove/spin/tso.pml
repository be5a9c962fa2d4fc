/*
 * x86's memory order, total store order. A store waits in its CPU's buffer for any time, and the
 * buffer drains in order. A load sees the CPU's own latest store, or else memory. A fence or a
 * locked instruction waits for the buffer to be empty.
 *
 * A model defines CPUS and WORDS first. Each of its processes has its CPU's number in `me`.
 */
#define BUFFER_SIZE 6

typedef processor {
    chan buffer = [BUFFER_SIZE] of { byte, byte };
    byte buffered[WORDS]; /* how many stores to each word are in the buffer */
    byte latest[WORDS]    /* the value of the last of them */
};

byte memory[WORDS];
processor cpu[CPUS];

#define load(word) (cpu[me].buffered[word] -> cpu[me].latest[word] : memory[word])
#define drained    (len(cpu[me].buffer) == 0)

/* The assertion shows that the buffer's size leaves out no behaviour. */
inline store(word, value) {
    d_step {
        assert(len(cpu[me].buffer) < BUFFER_SIZE);
        cpu[me].latest[word] = value;
        cpu[me].buffer ! word, cpu[me].latest[word];
        cpu[me].buffered[word]++
    }
}

inline fence() { drained }

/* As in lib/atomic.h, but the increment yields the new value. */
inline atomic_or(word, bits)         { d_step { drained; memory[word] = memory[word] | (bits) } }
inline atomic_clear(word, bits)      { d_step { drained; memory[word] = memory[word] & ~(bits) } }
inline atomic_take(word, old)        { d_step { drained; old = memory[word]; memory[word] = 0 } }
inline atomic_increment(word, value) { d_step { drained; memory[word]++; value = memory[word] } }

/* lib/spinlock.h takes a ticket with a locked instruction, and unlocks with a plain store. */
inline spin_lock(word)   { d_step { drained && !memory[word]; memory[word] = 1 } }
inline spin_unlock(word) { store(word, 0) }

/* These are the first processes, so the id of each is the number of its CPU. */
active [CPUS] proctype drain() {
    byte word, value;

end:
    do
    :: d_step {
        cpu[_pid].buffer ? word, value;
        memory[word] = value;
        cpu[_pid].buffered[word]--;
        cpu[_pid].latest[word] = (cpu[_pid].buffered[word] -> cpu[_pid].latest[word] : 0);
        word = 0;
        value = 0
    }
    od
}
