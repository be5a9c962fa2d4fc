/*
 * A kernel to debug, dump and profile, built for 32 and for 64 bits. With interrupts off and for
 * ever, it spends three quarters of its time below major(), and the rest below minor().
 */
#define KEEP __attribute__((noipa))

#define UNIT 5000 /* rounds: far less than the time between two samples */

void work(unsigned rounds);
void major(void);
void minor(void);
void kernel_main(void);

const char landmark[] = "a landmark in the guest's memory";
volatile unsigned counter;
volatile unsigned calls;

KEEP void work(unsigned rounds)
{
    while (rounds--)
        counter++;
}

KEEP void major(void)
{
    work(3 * UNIT);
    calls++;
}

KEEP void minor(void)
{
    work(UNIT);
    calls++;
}

void kernel_main(void)
{
    for (;;) {
        major();
        minor();
    }
}
